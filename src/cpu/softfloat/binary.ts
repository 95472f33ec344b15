// Whole operations on the bits of singles (i32) and doubles (i64), as SSE does them when every exception is masked.
// Each takes a `Rounding` last, and gives the result and its `FloatFlag`s. DAZ and FTZ are left to the caller.
import { type Code, family, routine, type Value } from '../../wasm/index.ts';
import { add, convert, divide, multiply, squareRoot, subtract } from './arithmetic.ts';
import { BINARY, type BinaryWidth, fromSigned, pack, unpackBinary } from './formats.ts';
import { begin, exactly, floatFlags, Kind, type Unrounded } from './number.ts';
import { round, toSigned } from './round.ts';

function returnRounded(f: Code, width: BinaryWidth, result: Unrounded): void {
  const { precision, bias } = BINARY[width];
  f.return(pack(width, f.call(round, ...result, precision, bias)), floatFlags);
}

const typeOf = (width: BinaryWidth): 'i32' | 'i64' => BINARY[width].type;
const OPERATIONS = { add, subtract, multiply, divide };

export const softArithmetic = family((name: keyof typeof OPERATIONS, width: BinaryWidth) =>
  routine(`${name}${width}`, [typeOf(width), typeOf(width), 'i32'], [typeOf(width), 'i32'], (f, left, right, mode) => {
    begin(f, mode);
    const a = f.call(unpackBinary(width), left);
    const [head, significand] = f.call(unpackBinary(width), right);
    // Unlike the x87, SSE keeps the first of two NaNs.
    const second: Value = a[0].and(head).and(Kind.NAN).select(0, significand);
    returnRounded(f, width, f.call(OPERATIONS[name], ...a, head, second));
  }),
);

export const softSquareRoot = family((width: BinaryWidth) =>
  routine(`squareRoot${width}`, [typeOf(width), 'i32'], [typeOf(width), 'i32'], (f, bits, mode) => {
    begin(f, mode);
    returnRounded(f, width, f.call(squareRoot, ...f.call(unpackBinary(width), bits)));
  }),
);

export const softConvert = family((from: BinaryWidth, to: BinaryWidth) =>
  routine(`convert${from}To${to}`, [typeOf(from), 'i32'], [typeOf(to), 'i32'], (f, bits, mode) => {
    begin(f, mode);
    returnRounded(f, to, f.call(convert, ...f.call(unpackBinary(from), bits)));
  }),
);

/** From a signed i64. */
export const softFromInteger = family((width: BinaryWidth) =>
  routine(`integerTo${width}`, ['i64', 'i32'], [typeOf(width), 'i32'], (f, integer, mode) => {
    begin(f, mode);
    returnRounded(f, width, exactly(fromSigned(f, integer)));
  }),
);

/** To a signed i32 or i64. */
export const softToInteger = family((from: BinaryWidth, to: 32 | 64) =>
  routine(`convert${from}ToInteger${to}`, [typeOf(from), 'i32'], [typeOf(to), 'i32'], (f, bits, mode) => {
    begin(f, mode);
    f.return(toSigned(f, ...f.call(unpackBinary(from), bits), to).to(typeOf(to)), floatFlags);
  }),
);
