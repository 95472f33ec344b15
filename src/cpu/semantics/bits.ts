// Tests, scans and counts of bits.
import { constant, type Value } from '../../wasm/index.ts';
import { Flag } from '../state/bits.ts';
import type { Context } from './context.ts';
import { MemoryOperand, type Operand, ValueOperand } from './operands.ts';

/** BT, or with `change` BTS, BTR and BTC. A bit number in a register may reach outside a memory operand. */
export const bitTest =
  (change?: (value: Value, mask: Value) => Value) =>
  (c: Context, base: Operand, number: Operand): void => {
    const { size } = base;
    const index = number.read();
    let target = base;
    if (base instanceof MemoryOperand && !(number instanceof ValueOperand)) {
      const bytes = index
        .signExtend(size)
        .sar(Math.log2(size))
        .shl(Math.log2(size / 8));
      target = base.at(bytes.s64().to(base.offset.type), size);
    }
    const bit = index.i32().and(size - 1);
    if (!change) return c.flags.setCarry(target.read().bit(bit));
    target.update((value) => {
      c.flags.setCarry(value.bit(bit));
      return change(value, constant(value.type, 1).shl(bit));
    });
  };

/** With a source of zero, the destination keeps all of its bits. */
const scan =
  (find: (value: Value) => Value) =>
  (c: Context, target: Operand, source: Operand): void => {
    const value = source.read();
    c.flags.setLogic(source.size, value);
    if (c.long && target.size === 32) c.f.if(value, () => target.write(find(value)));
    else target.write(value.select(find(value), target.read()));
  };

export const bsf = scan((value) => value.ctz());
export const bsr = scan((value) => value.clz().xor(value.type === 'i64' ? 63 : 31));

export function popcnt(c: Context, target: Operand, source: Operand): void {
  const value = source.read();
  target.write(value.popcnt());
  c.flags.setBits(value.isZero().select(Flag.ZF, 0));
}

const swap32 = (value: Value): Value => value.and(0xff00ff00).rotl(8).or(value.and(0x00ff00ff).rotr(8));

/** Of a 16-bit register the result is undefined; processors clear it. */
export function bswap(_: Context, target: Operand): void {
  const value = target.read();
  target.write(
    target.size === 64
      ? swap32(value.i32())
          .u64()
          .shl(32)
          .or(swap32(value.shr(32).i32()).u64())
      : swap32(value),
  );
}
