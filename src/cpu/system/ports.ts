import { i32, type Code, type Value } from '../../wasm/index.ts';
import { readSystem } from '../memory/linear.ts';
import { Attribute, Cr4, setOf, TR, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { context, iopl, isVirtual8086, Mode } from '../state/mode.ts';
import { cpl, cr4, pendingTraps, segment } from '../state/registers.ts';
import { matchBreakpoints, Trigger } from './debug.ts';

const TSS_IO_MAP = 0x66;

const checkPortSlowly = faulting('checkPortSlowly', ['i32', 'i32'], [], (f, port, bytes) => {
  f.if(cpl.gtU(iopl).or(isVirtual8086), () => {
    const { base, limit, attributes } = segment(TR);
    raiseIf(f, attributes.lacks(Attribute.WIDE).or(limit.ltU(TSS_IO_MAP + 1)), Vector.GP);
    const offset = f.let(readSystem(f, base.add(TSS_IO_MAP), 2).add(port.shr(3).u64()));
    raiseIf(f, offset.i32().add(1).gtU(limit), Vector.GP);
    raiseIf(f, readSystem(f, base.add(offset), 2).i32().shr(port.and(7)).and(i32(1).shl(bytes).sub(1)), Vector.GP);
  });
  f.if(cr4.and(Cr4.DE), () =>
    f.set(pendingTraps, pendingTraps.or(f.call(matchBreakpoints, port.u64(), bytes, setOf(Trigger.PORT)))),
  );
});

/** IOPL and the task's permission bitmap (SDM volume 1, section 19.5), and breakpoints on ports. */
export function checkPort(f: Code, port: Value, bytes: number): void {
  f.if(cpl.or(context.and(Mode.STRICT)), () => f.call(checkPortSlowly, port, bytes));
}
