import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Arena } from '../../hardware/arena.ts';
import { Linker } from '../../wasm/index.ts';
import { softArithmetic, softConvert, softFromInteger, softSquareRoot, softToInteger } from './binary.ts';
import { EXCEPTIONS, FloatFlag, Rounding } from './number.ts';

const { INVALID, DENORMAL, ZERO_DIVIDE, OVERFLOW, UNDERFLOW, INEXACT, TINY } = FloatFlag;
const linker = new Linker(new Arena(0).memory, 1);
const check = (property) => fc.assert(property, { seed: 754, numRuns: 3000 });

const bitsOf = (value) => new BigInt64Array(Float64Array.of(value).buffer)[0];
const doubleOf = (bits) => new Float64Array(BigInt64Array.of(bits).buffer)[0];
const singleOf = (bits) => new Float32Array(Int32Array.of(bits).buffer)[0];

function compute(name, a, b, mode = Rounding.NEAREST) {
  const [bits, flags] = linker.get(softArithmetic(name, 64))(bitsOf(a), bitsOf(b), mode);
  return { value: doubleOf(bits), flags };
}

const NATIVE = { add: (a, b) => a + b, subtract: (a, b) => a - b, multiply: (a, b) => a * b, divide: (a, b) => a / b };
const doubles = fc.oneof(fc.double(), fc.double({ min: 1 / 64, max: 64 }), fc.integer({ min: -9, max: 9 }));

test.each(Object.keys(NATIVE))("%s to nearest is JavaScript's", (name) => {
  check(fc.property(doubles, doubles, (a, b) => Object.is(compute(name, a, b).value, NATIVE[name](a, b))));
});

test.each(Object.keys(NATIVE))('%s rounds down and up to neighbours exactly when it is inexact', (name) => {
  check(
    fc.property(doubles, doubles, (a, b) => {
      const [nearest, down, up, toZero] = Object.values(Rounding).map((mode) => compute(name, a, b, mode));
      fc.pre(!Number.isNaN(nearest.value));
      expect([down.value, up.value]).toContain(nearest.value);
      expect(Math.abs(toZero.value)).toBe(Math.min(Math.abs(down.value), Math.abs(up.value)));
      const steps = bitsOf(Math.abs(up.value)) - bitsOf(Math.abs(down.value));
      expect([steps * steps, down.value < up.value]).toEqual(nearest.flags & INEXACT ? [1n, true] : [0n, false]);
    }),
  );
});

test("roots and conversions to nearest are JavaScript's", () => {
  const [root, narrow, fromInteger] = [softSquareRoot(64), softConvert(64, 32), softFromInteger(64)].map((routine) =>
    linker.get(routine),
  );
  check(fc.property(doubles, (a) => Object.is(doubleOf(root(bitsOf(a), Rounding.NEAREST)[0]), Math.sqrt(a))));
  check(fc.property(doubles, (a) => Object.is(singleOf(narrow(bitsOf(a), Rounding.NEAREST)[0]), Math.fround(a))));
  const integers = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
  check(fc.property(integers, (a) => doubleOf(fromInteger(a, Rounding.NEAREST)[0]) === Number(a)));
});

test.each([
  ['add', Infinity, -Infinity, INVALID],
  ['divide', 1, 0, ZERO_DIVIDE],
  ['divide', Number.MIN_VALUE, 0, ZERO_DIVIDE],
  ['add', Infinity, Number.MIN_VALUE, DENORMAL],
  ['multiply', Number.MAX_VALUE, 2, OVERFLOW | INEXACT],
  ['divide', 2 ** -1022, 2, TINY],
  ['divide', 2 ** -1022, 3, TINY | UNDERFLOW | INEXACT],
  // Rounded with no bound on the exponent, this reaches the least normal number, so it is not tiny.
  ['multiply', 2 ** -1021 * (1 + 2 ** -52), 0.5 - 2 ** -53, INEXACT],
])('%s of %d and %d has the flags %d', (name, a, b, flags) => {
  expect(compute(name, a, b).flags & (EXCEPTIONS | TINY)).toBe(flags);
});

test.each([
  [2.5, Rounding.NEAREST, 2, INEXACT],
  [-0.25, Rounding.DOWN, -1, INEXACT],
  [-(2 ** 31) - 0.5, Rounding.TO_ZERO, -(2 ** 31), INEXACT],
  [2 ** 31 - 0.5, Rounding.NEAREST, -(2 ** 31), INVALID],
  [NaN, Rounding.UP, -(2 ** 31), INVALID],
])('%d in mode %d becomes the integer %d', (value, mode, integer, flags) => {
  const result = linker.get(softToInteger(64, 32))(bitsOf(value), mode);
  expect([result[0], result[1] & EXCEPTIONS]).toEqual([integer, flags]);
});
