// Moves and conversions.
import { AX, BX, DX, Flag, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { HIGH_BYTE } from '../state/registers.ts';
import type { Context } from './context.ts';
import { MemoryOperand, type Operand, typeOf } from './operands.ts';

/** MOV and MOVZX. */
export function mov(_: Context, target: Operand, source: Operand): void {
  target.write(source.read().to(typeOf(target.size)));
}

export function movsx(_: Context, target: Operand, source: Operand): void {
  const value = source.read().signExtend(source.size);
  target.write(target.size === 64 ? value.s64() : value);
}

export function lea(_: Context, target: Operand, source: MemoryOperand): void {
  target.write(source.offset.to(typeOf(target.size)));
}

export function xchg(_: Context, target: Operand, source: Operand): void {
  const value = source.read();
  target.update((old) => {
    source.write(old);
    return value;
  });
}

export const cmov =
  (condition: number) =>
  (c: Context, target: Operand, source: Operand): void => {
    const value = source.read();
    target.write(c.flags.test(condition).select(value, target.read()));
  };

export const setcc =
  (condition: number) =>
  (c: Context, target: Operand): void =>
    target.write(c.flags.test(condition));

/** CBW, CWDE and CDQE. */
export function widenAccumulator(c: Context): void {
  movsx(c, c.register(AX), c.register(AX, c.size / 2));
}

/** CWD, CDQ and CQO. */
export function spreadSign(c: Context): void {
  c.register(DX).write(
    c
      .register(AX)
      .read()
      .signExtend(c.size)
      .sar(c.size - 1),
  );
}

export function xlat(c: Context): void {
  const [al, table] = [c.register(AX, 8), c.register(BX, c.addressSize).read()];
  al.write(new MemoryOperand(c, c.field('segment'), table, 8).at(al.read().to(table.type), 8).read());
}

export function lahf(c: Context): void {
  c.register(AX + HIGH_BYTE, 8).write(c.flags.bits().or(Flag.ALWAYS));
}

export function sahf(c: Context): void {
  c.flags.setBits(
    c.flags
      .bits()
      .and(Flag.OF)
      .or(c.register(AX + HIGH_BYTE, 8).read()),
  );
}

export function salc(c: Context): void {
  c.register(AX, 8).write(c.flags.carry().neg());
}

export function bound(c: Context, index: Operand, bounds: MemoryOperand): void {
  const [value, lower, upper] = [index, bounds.at(0, c.size), bounds.at(c.size / 8, c.size)].map((operand) =>
    operand.read().signExtend(c.size),
  );
  raiseIf(c.f, value.ltS(lower).or(value.gtS(upper)), Vector.BR);
}
