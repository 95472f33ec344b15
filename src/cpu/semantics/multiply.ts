// Multiplication and division.
import { type Code, constant, routine, type Value } from '../../wasm/index.ts';
import { divideWide, multiplyWide, shiftLeftWide } from '../softfloat/wide.ts';
import { AX, DX, Vector } from '../state/bits.ts';
import { raiseIf } from '../state/fault.ts';
import { HIGH_BYTE } from '../state/registers.ts';
import type { Context } from './context.ts';
import type { Operand } from './operands.ts';

function upperProduct(f: Code, left: Value, right: Value, signed: boolean): Value {
  const [unsigned] = multiplyWide(f, left, right);
  return signed ? unsigned.sub(left.sar(63).and(right)).sub(right.sar(63).and(left)) : unsigned;
}

/** Sets the flags, and gives the halves of the product. */
function product(c: Context, size: number, left: Value, right: Value, signed: boolean): [Value, Value] {
  const { f } = c;
  const widen = (value: Value): Value => (signed ? value.signExtend(size).s64() : value.u64());
  const low = f.let(left.mul(right).low(size));
  const high = f.let(
    size === 64 ? upperProduct(f, left, right, signed) : widen(left).mul(widen(right)).shr(size).i32().low(size),
  );
  const overflow = f.let(
    signed
      ? high.ne(
          low
            .signExtend(size)
            .sar(size - 1)
            .low(size),
        )
      : high.nonZero(),
  );
  c.flags.setLogic(size, low);
  c.flags.setCarry(overflow);
  c.flags.setOverflow(overflow);
  return [low, high];
}

/** AL and AH, or rAX and rDX. */
const accumulators = (c: Context, size: number): Operand[] => [
  c.register(AX, size),
  c.register(size === 8 ? AX + HIGH_BYTE : DX, size),
];

export const multiply =
  (signed: boolean) =>
  (c: Context, source: Operand): void => {
    const factor = source.read();
    const [low, high] = accumulators(c, source.size);
    const halves = product(c, source.size, low.read(), factor, signed);
    low.write(halves[0]);
    high.write(halves[1]);
  };

export function imul(c: Context, target: Operand, left: Operand, right: Operand = target): void {
  target.write(product(c, target.size, left.read(), right.read(), true)[0]);
}

/** Takes the halves of a dividend, the upper one below the divisor. */
const divide128 = routine('divide128', ['i64', 'i64', 'i64'], ['i64'], (f, high, low, divisor) => {
  f.returnIf(high.isZero(), low.divU(divisor));
  const shift = f.let(divisor.clz());
  f.return(divideWide(f, shiftLeftWide(f, [high, low], shift), f.let(divisor.shl(shift)))[0]);
});

function unsignedQuotient(f: Code, size: number, high: Value, low: Value, divisor: Value): Value {
  raiseIf(f, high.geU(divisor), Vector.DE);
  if (size === 64) return f.call(divide128, high, low, divisor);
  return f.let(high.u64().shl(size).or(low.u64()).divU(divisor.u64()).i32());
}

function signedQuotient(f: Code, size: number, high: Value, low: Value, divisor: Value): Value {
  const isNegative = (value: Value): Value => f.let(value.bit(size - 1));
  const negateIf = (test: Value, value: Value): Value => f.let(test.select(value.neg().low(size), value));
  const [negativeDividend, negativeDivisor] = [isNegative(high), isNegative(divisor)];
  const absoluteHigh = f.let(negativeDividend.select(high.not().add(low.isZero().to(high.type)).low(size), high));
  const magnitude = unsignedQuotient(
    f,
    size,
    absoluteHigh,
    negateIf(negativeDividend, low),
    negateIf(negativeDivisor, divisor),
  );
  const negative = f.let(negativeDividend.xor(negativeDivisor));
  const largest = constant(low.type, (1n << BigInt(size - 1)) - 1n).add(negative.to(low.type));
  raiseIf(f, magnitude.gtU(largest), Vector.DE);
  return negateIf(negative, magnitude);
}

/** The flags are undefined, and are left as they were. */
export const divide =
  (signed: boolean) =>
  (c: Context, source: Operand): void => {
    const divisor = source.read();
    const [low, high] = accumulators(c, source.size);
    const dividend = low.read();
    const quotient = (signed ? signedQuotient : unsignedQuotient)(c.f, source.size, high.read(), dividend, divisor);
    low.write(quotient);
    high.write(dividend.sub(quotient.mul(divisor)));
  };
