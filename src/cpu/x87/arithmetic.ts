// FADD, FSUB, FMUL, FDIV and FSQRT: the instructions that precision control affects.
import { type Code, family, i32, routine, type Value } from '../../wasm/index.ts';
import { add, type BinaryOperation, divide, multiply, squareRoot, subtract } from '../softfloat/arithmetic.ts';
import { addFinite, divideFinite, multiplyFinite, rootFinite } from '../softfloat/finite.ts';
import { EXTENDED, type Fields } from '../softfloat/formats.ts';
import type { Finite, FiniteResult } from '../softfloat/number.ts';
import { x87Status } from '../state/registers.ts';
import { finishInto, readFloat, start } from './general-path.ts';
import {
  type GiveUpIf,
  hasUsualControl,
  needsGeneralRounding,
  quickRegister,
  roundQuickly,
  type SourceName,
  SOURCES,
  statusWith,
  twoPaths,
  zeroFields,
} from './short-path.ts';
import { overwrite, pop, registerAt } from './stack.ts';
import { precisionControl } from './state.ts';

/** The low bits of the significand that each setting of precision control drops, a byte for each. Setting 1 is reserved. */
const spareBits = i32(0x00_0b_00_28).shr(precisionControl.shl(3)).and(0xff);
const precision = i32(EXTENDED.precision).sub(spareBits);

/** The ways out of a short path's arithmetic, besides a result to round. */
interface Exits {
  giveUpIf: GiveUpIf;
  zero(negative: Value): void;
}

function quickly(
  f: Code,
  target: Value,
  pops: number,
  giveUpIf: GiveUpIf,
  compute: (exits: Exits) => FiniteResult,
): void {
  const done = (fields: Fields, flags: Value | number): void => {
    overwrite(f, target, fields);
    f.set(x87Status, statusWith(flags));
    pop(f, pops);
    f.return();
  };
  const zero = (negative: Value): void => {
    giveUpIf(needsGeneralRounding);
    done(zeroFields(negative), 0);
  };
  const result = compute({ giveUpIf, zero });
  const roundOff = (spare: Value): void => done(...roundQuickly(f, result, EXTENDED, spare, giveUpIf));
  f.if(hasUsualControl, () => roundOff(i32(0)));
  const spare = f.let(spareBits);
  giveUpIf(needsGeneralRounding.or(spare.isZero()));
  roundOff(spare);
}

interface Operation {
  quick(f: Code, a: Finite, b: Finite, exits: Exits): FiniteResult;
  general: BinaryOperation;
}

function quickSum(f: Code, a: Finite, b: Finite, { zero }: Exits): FiniteResult {
  f.rarely(a.significand.or(b.significand).isZero(), () => zero(a.negative.and(b.negative)));
  return addFinite(f, a, b, () => zero(i32(0)));
}

const OPERATIONS = {
  add: { quick: quickSum, general: add },
  subtract: {
    quick: (f, a, b, exits) => quickSum(f, a, { ...b, negative: f.let(b.negative.xor(1)) }, exits),
    general: subtract,
  },
  multiply: {
    quick(f, a, b, { zero }) {
      f.rarely(a.significand.and(b.significand).isZero(), () => zero(a.negative.xor(b.negative)));
      return multiplyFinite(f, a, b);
    },
    general: multiply,
  },
  divide: {
    quick(f, a, b, { giveUpIf, zero }) {
      giveUpIf(b.significand.isZero());
      f.rarely(a.significand.isZero(), () => zero(a.negative.xor(b.negative)));
      return divideFinite(f, a, b);
    },
    general: divide,
  },
} satisfies Record<string, Operation>;

export type OperationName = keyof typeof OPERATIONS;

/** The result replaces ST(0), or the source if that is a register, after which the stack may be popped. */
export type Destination = 'top' | 'source' | 'sourceAndPop';

/** ST(0) with a source, in that order unless `swapped`. */
export const arithmetic = family((name: OperationName, swapped: boolean, from: SourceName, to: Destination) =>
  routine(`x87 ${name} ${from}`, [SOURCES[from].type], [], (f, argument) => {
    const { quick, general }: Operation = OPERATIONS[name];
    const ordered = <T>(top: T, source: T): [T, T] => (swapped ? [source, top] : [top, source]);
    const index = to === 'top' ? 0 : argument;
    const pops = Number(to === 'sourceAndPop');
    twoPaths(
      f,
      (giveUpIf) => {
        const [top, target] = [registerAt(f, 0), registerAt(f, index)];
        const operands = ordered(quickRegister(f, top, giveUpIf), SOURCES[from].quick(f, argument, giveUpIf));
        quickly(f, target, pops, giveUpIf, (exits) => quick(f, ...operands, exits));
      },
      () => {
        start(f);
        const [a, b] = ordered(f.call(readFloat, 0), SOURCES[from].general(f, argument));
        f.tailCall(finishInto, ...f.call(general, ...a, ...b), precision, index, pops);
      },
    );
  }),
);

export const fsqrt = routine('fsqrt', [], [], (f) =>
  twoPaths(
    f,
    (giveUpIf) => {
      const top = registerAt(f, 0);
      const square = quickRegister(f, top, giveUpIf);
      giveUpIf(square.negative.or(square.significand.isZero()));
      quickly(f, top, 0, giveUpIf, () => rootFinite(f, square));
    },
    () => {
      start(f);
      f.tailCall(finishInto, ...f.call(squareRoot, ...f.call(readFloat, 0)), precision, 0, 0);
    },
  ),
);
