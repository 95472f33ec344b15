// An SSE floating-point instruction has two paths. The short one is WebAssembly's own operation, written in line, with
// tests that prove that it gave x86's result and that MXCSR stays as it is. If one fails, the exact path starts again
// from the operands: a routine that works lane by lane, and knows of NaNs, flags, rounding modes, DAZ and FTZ.
import { fromBits } from '../../../wasm/float.ts';
import { cell, type Code, type Local, type Routine, type Value } from '../../../wasm/index.ts';
import * as v from '../../../wasm/simd.ts';
import { BINARY, type BinaryWidth } from '../../softfloat/formats.ts';
import { FloatFlag } from '../../softfloat/number.ts';
import { faulting } from '../../state/fault.ts';
import { reserve } from '../../state/layout.ts';
import { mxcsr } from '../../state/registers.ts';
import { Mxcsr, reportExceptions, roundingMatters, unmasked } from '../mxcsr.ts';
import { scalarOf, signBit } from './shape.ts';

/** The way off the short path. */
export interface Exit {
  /** Takes tests that are all scalars or all vectors. */
  if(...tests: Value[]): void;
  /** For a result that was rounded, unless the test shows that it is exact. */
  ifRoundingMatters(mayBeInexact: () => Value): void;
}

export function withFallback(f: Code, short: (exit: Exit) => Value, exact: () => Value): Value {
  let result!: Local;
  f.block((done) => {
    f.block((fallback) => {
      const exit: Exit = {
        if(...tests) {
          const branches = tests[0].type === 'v128' ? [tests.reduce((any, test) => any.or(test))] : tests;
          for (const test of branches) f.rarely(test, () => f.br(fallback));
        },
        ifRoundingMatters: (mayBeInexact) => f.rarely(roundingMatters, () => f.brIf(mayBeInexact(), fallback)),
      };
      result = f.variable(short(exit));
      f.br(done);
    });
    f.set(result, exact());
  });
  return f.let(result);
}

/** The bits of one lane of each operand. An operation with one operand takes `b`. */
export interface Lane {
  a: Value;
  b: Value;
  index: Value;
  control: Value;
}

/** Bits, and `FloatFlag`s as if every exception were masked. */
export type LaneResult = [bits: Value, flags: Value];

export interface LaneOperation {
  name: string;
  from: BinaryWidth;
  /** The width of a result, if it differs. */
  to?: BinaryWidth;
  /** The operands are integers, so DAZ leaves them alone. */
  integers?: boolean;
  compute(f: Code, lane: Lane): LaneResult;
}

/** Takes two vectors, how many lanes to work on, and the operation's control value. Other lanes of the result are zero. */
export type ExactPath = Routine<readonly ['v128', 'v128', 'i32', 'i32'], readonly ['v128']>;

const [FIRST, SECOND, RESULT] = [reserve(16), reserve(16), reserve(16)];

function applyDaz(f: Code, width: BinaryWidth, bits: Value): Value {
  const flushed = mxcsr.has(Mxcsr.DAZ).and(scalarOf(width).isDenormal(fromBits(bits)));
  return f.let(flushed.select(bits.and(signBit(width)), bits));
}

/** What a result that is out of range comes to under the present masks and FTZ (SDM volume 1, section 11.5.2). */
function applyRangeControls(f: Code, width: BinaryWidth, result: LaneResult): LaneResult {
  const [bits, flags] = result.map((value) => f.variable(value));
  f.rarely(flags.and(FloatFlag.TINY | FloatFlag.OVERFLOW), () => {
    const exception = f.let(flags.and(FloatFlag.TINY).select(FloatFlag.UNDERFLOW, FloatFlag.OVERFLOW));
    const inexact = flags.and(FloatFlag.INEXACT_UNBOUNDED).select(FloatFlag.INEXACT, 0);
    f.if(
      unmasked(exception),
      () => f.set(flags, flags.and(~FloatFlag.INEXACT).or(exception).or(inexact)),
      () =>
        f.if(flags.has(FloatFlag.TINY).and(mxcsr.has(Mxcsr.FTZ)), () => {
          f.set(bits, bits.and(signBit(width)));
          f.set(flags, flags.or(FloatFlag.UNDERFLOW | FloatFlag.INEXACT));
        }),
    );
  });
  return [bits, flags];
}

export function exactPath({ name, from, to = from, integers, compute }: LaneOperation): ExactPath {
  return faulting(
    `sse ${name} ${from}>${to}`,
    ['v128', 'v128', 'i32', 'i32'],
    ['v128'],
    (f, first, second, count, control) => {
      f.set(cell('v128', FIRST), first);
      f.set(cell('v128', SECOND), second);
      f.set(cell('v128', RESULT), v.ZERO);
      const raised = f.variable(0);
      f.times(count, (index) => {
        const [a, b] = [FIRST, SECOND].map((vector) => {
          const bits = f.let(cell(BINARY[from].type, index.mul(from / 8), vector));
          return integers ? bits : applyDaz(f, from, bits);
        });
        const [bits, flags] = applyRangeControls(f, to, compute(f, { a, b, index, control }));
        f.set(cell(BINARY[to].type, index.mul(to / 8), RESULT), bits);
        f.set(raised, raised.or(flags));
      });
      reportExceptions(f, raised);
      // A scalar is read back at its own width, which the processor can forward from the store.
      f.returnIf(count.eq(1), cell(to === 32 ? 'v32' : 'v64', RESULT));
      f.return(cell('v128', RESULT));
    },
  );
}
