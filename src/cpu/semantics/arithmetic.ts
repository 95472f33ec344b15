// Addition, subtraction and logic.
import { constant, type Value } from '../../wasm/index.ts';
import { AX, BX, CX, DX } from '../state/bits.ts';
import type { Context } from './context.ts';
import { signOf } from './flag-kinds.ts';
import { MemoryOperand, type Operand } from './operands.ts';

/** Sets the flags and gives the result. */
type Binary = (c: Context, size: number, left: Value, right: Value) => Value;
export type TwoOperands = (c: Context, target: Operand, source: Operand) => void;

const sum: Binary = (c, size, left, right) => {
  const result = c.f.let(left.add(right).low(size));
  c.flags.setAdd(size, result, right);
  return result;
};

const difference: Binary = (c, size, left, right) => {
  c.flags.setSubtract(size, left, right);
  return left.sub(right);
};

const sumWithCarry: Binary = (c, size, left, right) => {
  const carry = c.flags.carry();
  const result = c.f.let(left.add(right).add(carry.to(left.type)).low(size));
  c.flags.setWithCarry(size, result, left.xor(right));
  c.flags.setCarry(result.ltU(left).or(result.eq(left).and(carry)));
  c.flags.setOverflow(signOf(left.xor(result).and(right.xor(result)), size));
  return result;
};

const differenceWithBorrow: Binary = (c, size, left, right) => {
  const borrow = c.flags.carry();
  const result = c.f.let(left.sub(right).sub(borrow.to(left.type)).low(size));
  c.flags.setWithCarry(size, result, left.xor(right));
  c.flags.setCarry(left.ltU(right).or(left.eq(right).and(borrow)));
  c.flags.setOverflow(signOf(left.xor(right).and(left.xor(result)), size));
  return result;
};

const logic =
  (operator: 'and' | 'or' | 'xor'): Binary =>
  (c, size, left, right) => {
    const result = c.f.let(left[operator](right));
    c.flags.setLogic(size, result);
    return result;
  };

const modifying =
  (operation: Binary): TwoOperands =>
  (c, target, source) => {
    const right = source.read();
    target.update((left) => operation(c, target.size, left, right));
  };

const comparing =
  (operation: Binary): TwoOperands =>
  (c, left, right) =>
    void operation(c, left.size, left.read(), right.read());

export const add = modifying(sum);
export const adc = modifying(sumWithCarry);
export const sub = modifying(difference);
export const sbb = modifying(differenceWithBorrow);
export const and = modifying(logic('and'));
export const or = modifying(logic('or'));
export const xor = modifying(logic('xor'));
export const cmp = comparing(difference);
export const test = comparing(logic('and'));

const counting =
  (operation: Binary) =>
  (c: Context, target: Operand): void =>
    target.update((old) => {
      let result = old;
      c.flags.keepingCarry(() => (result = operation(c, target.size, old, constant(old.type, 1))));
      return result;
    });

export const inc = counting(sum);
export const dec = counting(difference);

export function neg(c: Context, target: Operand): void {
  target.update((old) => difference(c, target.size, constant(old.type, 0), old));
}

export function not(_: Context, target: Operand): void {
  target.update((old) => old.not());
}

export function xadd(c: Context, target: Operand, source: Operand): void {
  const right = source.read();
  target.update((left) => {
    source.write(left);
    return sum(c, target.size, left, right);
  });
}

/** Memory is written whether or not the values match. A register that does not change keeps its upper half. */
export function cmpxchg(c: Context, target: Operand, source: Operand): void {
  const accumulator = c.register(AX, target.size);
  const [expected, replacement] = [accumulator.read(), source.read()];
  const compare = (old: Value): Value => {
    c.flags.setSubtract(target.size, expected, old);
    if (c.long && target.size === 32) c.f.if(old.ne(expected), () => accumulator.write(old));
    else accumulator.write(old);
    return old.eq(expected);
  };
  if (target instanceof MemoryOperand) target.update((old) => compare(old).select(replacement, old));
  else c.f.if(compare(target.read()), () => target.write(replacement));
}

/** CMPXCHG8B and CMPXCHG16B. */
export function cmpxchgPair(c: Context, target: MemoryOperand): void {
  const size = target.size / 2;
  if (size === 64) target.requireAlignment(16);
  target.checkWritable(target.size / 8);
  const halves = [
    [AX, BX],
    [DX, CX],
  ].map(([expected, replacement], index) => {
    const place = target.at((index * size) / 8, size);
    return {
      place,
      old: place.read(),
      expected: c.register(expected, size),
      replacement: c.register(replacement, size).read(),
    };
  });
  const [low, high] = halves.map(({ old, expected }) => old.eq(expected.read()));
  const equal = c.f.let(low.and(high));
  for (const { place, old, replacement } of halves) place.write(equal.select(replacement, old));
  c.f.if(equal.isZero(), () => halves.forEach(({ expected, old }) => expected.write(old)));
  c.flags.setZero(equal);
}
