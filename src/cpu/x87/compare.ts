// FCOM and its kin, and FXAM.
import { family, i32, routine, type Value } from '../../wasm/index.ts';
import { compare, Order, orderOf } from '../softfloat/arithmetic.ts';
import { SIGN_SHIFT, unpackExtended } from '../softfloat/formats.ts';
import { floatFlags, Kind } from '../softfloat/number.ts';
import { x87Status } from '../state/registers.ts';
import { finish, readFloat, start } from './general-path.ts';
import { quickRegister, type SourceName, SOURCES, twoPaths } from './short-path.ts';
import { contentsOf, isEmpty, pop, registerAt } from './stack.ts';
import { CONDITION_CODES, Status } from './state.ts';

const CODES_SHIFT = 8;

/** A quiet comparison accepts a quiet NaN. It gives an `Order`, and puts that in the condition codes if `setsCodes`. */
export const compareTop = family((from: SourceName, quiet: boolean, pops: number, setsCodes: boolean) =>
  routine(`x87 compare ${from}`, [SOURCES[from].type], ['i32'], (f, argument) => {
    const report = (order: Value): void => {
      if (setsCodes) f.set(x87Status, x87Status.and(~CONDITION_CODES).or(order.shl(CODES_SHIFT)));
    };
    twoPaths(
      f,
      (giveUpIf) => {
        const a = quickRegister(f, registerAt(f, 0), giveUpIf);
        const b = SOURCES[from].quick(f, argument, giveUpIf);
        const order = f.let(a.significand.or(b.significand).select(orderOf(a, b), Order.EQUAL));
        report(order);
        pop(f, pops);
        f.return(order);
      },
      () => {
        start(f);
        const [a, b] = [f.call(readFloat, 0), SOURCES[from].general(f, argument)];
        const order = f.call(compare, ...a, ...b, quiet ? Kind.SIGNALLING : Kind.NAN);
        report(order);
        // Whatever the manual says, processors keep C1 through an FCOMI that has its operands.
        const kept = f.let(x87Status.and(floatFlags.and(Status.STACK_FAULT).select(0, Status.C1)));
        finish(f, () => pop(f, pops));
        f.set(x87Status, x87Status.or(kept));
        f.return(order);
      },
    );
  }),
);

const NORMAL = Status.C2;
const EMPTY = Status.C3 | Status.C0;
/** The last that matches counts. */
const CLASSES = [
  [Kind.DENORMAL, Status.C3 | Status.C2],
  [Kind.ZERO, Status.C3],
  [Kind.INFINITE, Status.C2 | Status.C0],
  [Kind.NAN, Status.C0],
  [Kind.UNSUPPORTED, 0],
];

export const fxam = routine('fxam', [], [], (f) => {
  const top = registerAt(f, 0);
  const fields = contentsOf(f, top);
  const [head] = f.call(unpackExtended, ...fields);
  const kind = CLASSES.reduce((otherwise, [bit, codes]) => head.and(bit).select(codes, otherwise), i32(NORMAL));
  const sign = fields[0].shr(SIGN_SHIFT).select(Status.C1, 0);
  f.set(x87Status, x87Status.and(~CONDITION_CODES).or(isEmpty(top).select(EMPTY, kind)).or(sign));
});
