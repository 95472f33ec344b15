// Breakpoints (SDM volume 3, chapter 18) and alignment checks. They apply only in Mode.STRICT.
import { type Code, i32, routine } from '../../wasm/index.ts';
import { setOf, Vector } from '../state/bits.ts';
import { faulting, raise, raiseIf } from '../state/fault.ts';
import { scratch } from '../state/layout.ts';
import { checksAlignment } from '../state/mode.ts';
import { debugAddress, dr6, dr7, pendingTraps } from '../state/registers.ts';

/** The R/W field of DR7. */
export const Trigger = { EXECUTE: 0, WRITE: 1, PORT: 2, READ_OR_WRITE: 3 } as const;

/** Set by a load of SS, which holds back debug traps for one instruction. */
export const trapsDeferred = scratch('i32');

/** The DR6 bits of the enabled breakpoints that overlap a range and whose trigger is in a set. */
export const matchBreakpoints = routine(
  'matchBreakpoints',
  ['i64', 'i32', 'i32'],
  ['i32'],
  (f, start, bytes, triggers) => {
    const hits = f.variable(0);
    f.times(4, (index) => {
      const control = f.let(dr7.shr(index.shl(2).add(16)));
      // LEN counts 1, 2, 8, 4.
      const length = f.let(i32(0x4821).shr(control.and(0xc)).and(0xf).u64());
      const address = f.let(debugAddress(index).and(length.neg()));
      const overlaps = start.sub(address).ltU(length).or(address.sub(start).ltU(bytes.u64()));
      const hit = overlaps.and(dr7.shr(index.shl(1)).has(3)).and(triggers.bit(control.and(3)));
      f.set(hits, hits.or(hit.shl(index)));
    });
    f.return(hits);
  },
);

export const checkStrictAccess = faulting('checkStrictAccess', ['i64', 'i32', 'i32'], [], (f, linear, bytes, write) => {
  const misaligned = linear.i32().has(bytes.sub(1)).and(bytes.leU(8));
  raiseIf(f, checksAlignment.and(misaligned), Vector.AC);
  const triggers = write.select(setOf(Trigger.WRITE, Trigger.READ_OR_WRITE), setOf(Trigger.READ_OR_WRITE));
  f.set(pendingTraps, pendingTraps.or(f.call(matchBreakpoints, linear, bytes, triggers)));
});

/** Raises #DB at the current RIP, with its cause in DR6. */
export function raiseDebugTrap(f: Code, cause: number): void {
  f.set(dr6, dr6.or(cause));
  raise(f, Vector.DB);
}
