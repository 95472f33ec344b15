// PCMPESTRI, PCMPESTRM, PCMPISTRI and PCMPISTRM (SDM volume 2, section 4.1). The first operand is the pattern and the
// second the text. Each step gives a mask with a bit for each character of the text.
import { type Code, family, i32, type Local, routine, type Value } from '../../wasm/index.ts';
import * as v from '../../wasm/simd.ts';
import type { Context } from '../semantics/context.ts';
import { AX, CX, DX, Flag } from '../state/bits.ts';
import type { Semantics } from './gate.ts';

type CharacterWidth = 8 | 16;

const Control = {
  WORDS: 1 << 0,
  SIGNED: 1 << 1,
  NEGATE: 1 << 4,
  ONLY_VALID: 1 << 5,
  LAST_OR_EXPANDED: 1 << 6,
} as const;
const aggregationOf = (control: Value): Value => control.bits(2, 2);
const firstBits = (count: Value): Value => i32(1).shl(count).sub(1);

interface Strings {
  pattern: Value;
  text: Value;
  patternLength: Value;
  textLength: Value;
}

/** Sets the matches by equal any, ranges, equal each or equal ordered. Bits past the last character are left over. */
function aggregate(f: Code, width: CharacterWidth, strings: Strings, control: Value, matches: Local): void {
  const { pattern, text, patternLength, textLength } = strings;
  const valid = f.let(firstBits(textLength));
  const character = (index: Value): Value =>
    v.swizzle(pattern, v.splat(width, width === 8 ? index : index.mul(0x0202).add(0x0100)));
  const equalTo = (other: Value): Value => v.signs(width, v.eq(width, text, other));
  const anyOf = (count: Value, test: (index: Value) => Value): void =>
    f.times(count, (index) => f.set(matches, matches.or(test(index).and(valid))));

  f.switch(aggregationOf(control), [
    () => anyOf(patternLength, (index) => equalTo(character(index))),
    () => {
      const bias = f.let(v.splat(width, control.has(Control.SIGNED).select(0, 1 << (width - 1))));
      const atLeast = (a: Value, b: Value): Value => v.geS(width, a.xor(bias), b.xor(bias));
      anyOf(patternLength.shr(1), (pair) =>
        v.signs(width, atLeast(text, character(pair.shl(1))).and(atLeast(character(pair.shl(1).add(1)), text))),
      );
    },
    () => {
      const validPattern = f.let(firstBits(patternLength));
      f.set(matches, equalTo(pattern).and(valid).and(validPattern).or(valid.or(validPattern).not()));
    },
    () => {
      // A match may run off the end of the register, but not off the end of a shorter text.
      const beyond = -1 << (128 / width);
      f.set(matches, -1);
      f.times(patternLength, (index) =>
        f.set(matches, matches.and(equalTo(character(index)).and(valid).or(beyond).sar(index))),
      );
    },
  ]);
}

/** Returns the matches and the flags. Explicit lengths are absolute values, not yet limited to the register. */
const compareStrings = family((explicit: boolean) =>
  routine(
    `compareStrings${explicit ? 'Explicit' : 'Implicit'}`,
    ['v128', 'v128', 'i64', 'i64', 'i32'],
    ['i32', 'i32'],
    (f, pattern, text, givenPatternLength, givenTextLength, control) => {
      const compare = (width: CharacterWidth) => (): void => {
        const count = 128 / width;
        const lengthOf = (string: Value, given: Value): Value => {
          if (explicit) return f.let(given.minU(count).i32());
          const terminators = v.signs(width, v.eq(width, string, v.ZERO));
          return f.let(terminators.or(1 << count).ctz());
        };
        const [patternLength, textLength] = [lengthOf(pattern, givenPatternLength), lengthOf(text, givenTextLength)];
        const matches = f.variable(0);
        aggregate(f, width, { pattern, text, patternLength, textLength }, control, matches);
        const negated = control.has(Control.ONLY_VALID).select(firstBits(textLength), -1);
        f.set(matches, matches.xor(control.has(Control.NEGATE).select(negated, 0)).low(count));
        const flags = [
          matches.nonZero().mul(Flag.CF),
          textLength.ltU(count).mul(Flag.ZF),
          patternLength.ltU(count).mul(Flag.SF),
          matches.bit(0).mul(Flag.OF),
        ];
        f.return(
          matches,
          flags.reduce((all, flag) => all.or(flag)),
        );
      };
      f.if(control.and(Control.WORDS), compare(16), compare(8));
    },
  ),
);

function explicitLength(c: Context, register: number): Value {
  const length = c.f.let(c.register(register, Math.max(c.size, 32)).read().s64());
  return length.ltS(0).select(length.neg(), length);
}

type Output = (c: Context, matches: Value, control: Value) => void;

export const asIndex: Output = (c, matches, control) => {
  const index = control.and(Control.LAST_OR_EXPANDED).select(matches.clz().xor(31), matches.ctz());
  c.register(CX, 32).write(matches.select(index, control.and(Control.WORDS).select(8, 16)));
};

export const asMask: Output = (c, matches, control) => {
  const compact = c.f.let(v.withLane(32, v.ZERO, 0, matches));
  const expand = (width: CharacterWidth): Value => {
    const bits = v.lanesOf(width, (lane) => 1 << (lane % width));
    const spread = v.shuffle(width, compact, compact, (lane) => Math.floor(lane / width));
    return v.eq(width, spread.and(bits), bits);
  };
  const expanded = control.and(Control.WORDS).select(expand(16), expand(8));
  c.xmm(0).write(control.and(Control.LAST_OR_EXPANDED).select(expanded, compact));
};

export const compare =
  (lengths: 'explicit' | 'implicit', output: Output): Semantics =>
  (c, pattern, text, immediate) => {
    const [explicit, control] = [lengths === 'explicit', immediate.read()];
    const [first, second] = [AX, DX].map((register) => (explicit ? explicitLength(c, register) : 0));
    const [matches, flags] = c.f.call(compareStrings(explicit), pattern.read(), text.read(), first, second, control);
    output(c, matches, control);
    c.flags.setBits(flags);
  };
