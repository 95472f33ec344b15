// Every x87 instruction on edge-case operands, under every precision, rounding and mask, against the host's processor.
// The cases keep to what the manual defines, so that Intel's and AMD's agree.
import { describe, expect, test } from 'vitest';
import { EXCEPTIONS, FloatFlag } from '../../src/cpu/softfloat/number.ts';
import { ARITHMETIC_FLAGS, AX } from '../../src/cpu/state/bits.ts';
import { type Row, sizeOf } from '../../src/cpu/table/row.ts';
import { X87_ROWS } from '../../src/cpu/table/x87.ts';
import { Batch, type State, stateIn } from '../../src/cpu/testing/batch.ts';
import { LONG } from '../../src/cpu/testing/layout.ts';
import { Random } from '../../src/cpu/testing/random.ts';
import { CONDITION_CODES, Control, Status } from '../../src/cpu/x87/state.ts';
import { RUNNERS } from '../cpu/runner/run.ts';
import { anyBinary, anyDecimal, anyExtended, anyInteger, normal, partnerOf, special } from './operands.ts';
import { AT_BX, readNumber, stateWith, writeNumber, x87Of } from './state.ts';

const CASES_PER_ROW = 600;

interface Kind {
  name: string;
  matches: RegExp;
  /** The condition codes that are defined afterwards, if not just C1. */
  codes?: number;
  /** The exceptions that a case may unmask, if not all. */
  unmaskable?: number;
  /** ST(0) and ST(1), where not all values are valid. Results may then be one unit apart in the last place. */
  domain?(random: Random): bigint[];
}

const transcendental = (name: string, matches: RegExp, codes: number, domain: Kind['domain']): Kind => ({
  name,
  matches,
  codes,
  unmaskable: 0,
  domain,
});
const orSpecial = (random: Random, value: bigint) => (random.oneIn(6) ? special(random) : value);
const moderate = (random: Random) =>
  orSpecial(
    random,
    normal(
      random,
      ...random.pick<[number, number]>([
        [-2, 2],
        [-70, 70],
        [-4000, 4000],
      ]),
    ),
  );
const below = (random: Random, exponent: number) => normal(random, random.pick([-4, -70, -4000]), exponent - 1);

/** The first that matches a row counts. */
const KINDS: Kind[] = [
  transcendental('f2xm1', /^f2xm1/, 0, (random) => [below(random, 0), 0n]),
  transcendental('fyl2xp1', /^fyl2xp1/, 0, (random) => [below(random, -2), moderate(random)]),
  transcendental('fyl2x and fpatan', /^f(yl2x|patan)/, 0, (random) => [moderate(random), moderate(random)]),
  transcendental('circular functions', /^f(sin|cos|ptan)/, Status.C2, (random) => [moderate(random), 0n]),
  { name: 'remainders', matches: /^fprem/, codes: CONDITION_CODES, unmaskable: 0 },
  { name: 'fscale and fxtract', matches: /^f(scale|xtract)/, unmaskable: FloatFlag.INVALID | FloatFlag.ZERO_DIVIDE },
  { name: 'comparisons to EFLAGS', matches: /^fu?comi/, codes: CONDITION_CODES & ~Status.C1, unmaskable: 0 },
  { name: 'comparisons', matches: /^f([iu]?com|tst|xam)/, codes: CONDITION_CODES, unmaskable: 0 },
  { name: 'sums', matches: /^fi?(add|sub)/ },
  { name: 'products, quotients and roots', matches: /^f(i?mul|i?div|sqrt)/ },
  { name: 'control', matches: /^f(n|ldcw|free|cmov)/, codes: 0 },
  { name: 'loads, stores and the rest', matches: /^f/ },
];

/** Images of the whole state, and WAIT, are in environment.test.ts. */
const ROWS = X87_ROWS.filter(({ modrm, operands }) => modrm && !(operands[0]?.method === 'M' && !operands[0].size));
const kindOf = (row: Row) => KINDS.find(({ matches }) => matches.test(row.mnemonic));

function memoryOperand(random: Random, { mnemonic, operands }: Row) {
  const width = sizeOf(operands[0], 0);
  if (mnemonic === 'fbld') return anyDecimal(random);
  if (width === 80) return anyExtended(random);
  return mnemonic.startsWith('fi') || width === 16 ? anyInteger(random, width) : anyBinary(random, width);
}

function makeCase(random: Random, row: Row, kind: Kind) {
  const masks = EXCEPTIONS & ~(random.oneIn(4) ? random.word() & (kind.unmaskable ?? EXCEPTIONS) : 0);
  const rounding = kind.domain || random.oneIn(2) ? 0 : random.word() & Control.ROUNDING;
  const control = masks | Control.ALWAYS | (random.pick([0, 2, 3, 3]) << 8) | rounding;
  const status = random.word() & (Status.TOP | CONDITION_CODES | (random.oneIn(8) ? masks : 0));
  const top = anyExtended(random);
  const stack: (bigint | undefined)[] = kind.domain?.(random) ?? [top, partnerOf(random, top)];
  stack.push(top, ...Array.from({ length: 4 }, () => normal(random, -2, 2)));
  // One fault of the stack at a time: an overflow, or an underflow, which the undocumented FSTP does not see.
  if (random.oneIn(30)) stack.push(normal(random, -2, 2));
  else if (random.oneIn(20) && row.encoding !== 'D9 D8+i') stack[random.below(2)] = undefined;
  const overflows = stack.length === 8 && /^f(ld|xtract|ptan|sincos)/.test(row.mnemonic);
  if (overflows) stack[0] = normal(random, -2, 2);
  const state = stateWith({ control, status, stack });
  state.flags = random.word() & ARITHMETIC_FLAGS;
  if (row.forms[0] === 'memory' && !overflows) writeNumber(state.window, 0, 10, memoryOperand(random, row));
  return state;
}

function makeBatch(kind: Kind) {
  const batch = new Batch<Row>();
  for (const row of ROWS.filter((candidate) => kindOf(candidate) === kind)) {
    const random = new Random(row.encoding);
    const fields = row.encoding.endsWith('+i') ? [0, 1, 1, 1, 1, 1, 2, 6] : [row.forms[0] === 'memory' ? AT_BX : 0];
    const entries = fields.map((field) => {
      const entry = batch.reserve(4);
      batch.write(entry, [row.opcode, row.modrm!.value | field]);
      return entry;
    });
    for (let count = 0; count < CASES_PER_ROW; count++) {
      const state = makeCase(random, row, kind);
      state.startAt(LONG, random.pick(entries));
      batch.add(state, row);
    }
  }
  return batch;
}

function describeState(state: State, ignored = 0, stack = x87Of(state).stack) {
  const { control, status } = x87Of(state);
  const words = { control, status: status & ~ignored, flags: state.flags & ARITHMETIC_FLAGS, vector: state.vector };
  const fields = Object.entries({ ...words, ax: state.general(AX), memory: readNumber(state.window, 0, 12) });
  return [
    ...fields.map(([name, value]) => `${name}=${value.toString(16)}`),
    ...stack.map((value) => value?.toString(16) ?? '-'),
  ].join(' ');
}

/** Neighbouring numbers have neighbouring ranks. */
const rankOf = (value: bigint) => ((value >> 64n) << 63n) | BigInt.asUintN(63, value);
const isNan = (value = -1n) => BigInt.asUintN(15, value >> 64n) === 0x7fffn;

/** Both results as text, without what the manual leaves open. */
function comparable(kind: Kind, expected: State, actual: State) {
  const { status, stack } = x87Of(expected);
  const ours = x87Of(actual).stack;
  let ignored = CONDITION_CODES & ~(kind.codes ?? Status.C1);
  if (kind.domain) {
    // Processors differ on whether a result that happens to be exact counts as such.
    ignored |= FloatFlag.INEXACT | (isNan(stack[0]) ? Status.C2 : 0);
    stack.forEach((value, index) => {
      if (value && ours[index] && !isNan(value) && (rankOf(value) - rankOf(ours[index])) ** 2n === 1n)
        ours[index] = value;
    });
  }
  if (kind.name === 'remainders' && isNan(stack[0])) ignored = CONDITION_CODES;
  if (kind.name === 'remainders' && status & Status.C2) {
    // How far a partial remainder gets is the processor's choice.
    ignored = CONDITION_CODES & ~Status.C2;
    ours[0] = stack[0];
  }
  return [describeState(expected, ignored), describeState(actual, ignored, ours)];
}

describe("the host's processor and both tiers agree", () => {
  test.each(KINDS)('on $name', (kind) => {
    const batch = makeBatch(kind);
    expect(batch.cases.length).toBeGreaterThan(0);
    const image = batch.image();
    const reference = RUNNERS.host(image);
    for (const tier of ['interpreter', 'translator'] as const) {
      const results = RUNNERS[tier](image);
      const failures = batch.cases.flatMap(({ before, about }, index) => {
        const [expected, actual] = [stateIn(reference, index), stateIn(results, index)];
        const [host, ours] = comparable(kind, expected, actual);
        return host === ours
          ? []
          : [{ row: `${about.mnemonic} ${about.encoding}`, from: describeState(before), host, ours }];
      });
      expect(failures.slice(0, 3), tier).toEqual([]);
    }
  });
});
