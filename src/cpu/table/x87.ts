// The x87's opcodes (SDM, volume 2, appendix A.5), with the aliases that processors have in the map's gaps.
import { i32, i64, type Routine, type Value } from '../../wasm/index.ts';
import type { Context } from '../semantics/context.ts';
import { Condition } from '../semantics/flag-kinds.ts';
import type { MemoryOperand, Operand } from '../semantics/operands.ts';
import { x87Control, x87Status } from '../state/registers.ts';
import { arithmetic, type Destination, fsqrt, type OperationName } from '../x87/arithmetic.ts';
import { compareTop, fxam } from '../x87/compare.ts';
import { LN_2, LOG10_2, LOG2_10, LOG2_E, ONE, PI } from '../x87/constants.ts';
import { loadControl, loadEnvironment, storeEnvironment } from '../x87/environment.ts';
import { frndint, fscale, fxtract, partialRemainder } from '../x87/exact.ts';
import { wait } from '../x87/exceptions.ts';
import { fxrstor, fxsave } from '../x87/fxsave.ts';
import { constantFields, load, loadDecimal, loadExtended, loadRegister } from '../x87/load.ts';
import { f2xm1, fyl2x, fyl2xp1 } from '../x87/logarithm.ts';
import {
  exchange,
  fabs,
  fchs,
  freeRegister,
  moveIf,
  rotate,
  storeToRegister,
  storeToRegisterIfFull,
} from '../x87/move.ts';
import { resetX87 } from '../x87/reset.ts';
import {
  calling,
  farAddress,
  noWait,
  numeric,
  onStack,
  partsOf,
  type Semantics,
  storing,
  waiting,
} from '../x87/semantics.ts';
import { BELOW_TOP } from '../x87/stack.ts';
import { CONDITION_CODES, statusWord } from '../x87/state.ts';
import { toBinary, toDecimal, toExtended, toInteger } from '../x87/store.ts';
import { fcos, fpatan, fptan, fsin, fsincos } from '../x87/trigonometry.ts';
import { hex, type Row, row } from './row.ts';

type MemorySource = Parameters<typeof load>[0];
type OnMemory = Semantics<[MemoryOperand]>;

const reading = (from: MemorySource, choose: (from: MemorySource) => Routine): OnMemory =>
  numeric((c, memory) => {
    const bits = memory.read();
    c.f.call(choose(from), from === 'integer' ? bits.signExtend(memory.size).s64() : bits);
  });

const readingTenBytes = (routine: typeof loadExtended): OnMemory =>
  numeric((c, memory) => {
    const [low, high] = partsOf(memory).map((part) => part.read());
    c.f.call(routine, high, low);
  });

/** By the digit in ModR/M. The flag says that the other operand comes before ST(0). */
const OPERATIONS: [digit: number, name: string, OperationName, swapped: boolean][] = [
  [0, 'add', 'add', false],
  [1, 'mul', 'multiply', false],
  [4, 'sub', 'subtract', false],
  [5, 'sub', 'subtract', true],
  [6, 'div', 'divide', false],
  [7, 'div', 'divide', true],
];

const mnemonicOf = (name: string, reversed: boolean): string => (reversed && /sub|div/.test(name) ? `${name}r` : name);

function memoryArithmetic(opcode: string, operand: string, from: MemorySource): Row[] {
  const f = from === 'integer' ? 'fi' : 'f';
  const rowOf = (digit: number, name: string, choose: () => Routine): Row =>
    row(`${opcode} /${digit}`, f + name, operand, reading(from, choose));
  return [
    ...OPERATIONS.map(([digit, name, operation, swapped]) =>
      rowOf(digit, mnemonicOf(name, swapped), () => arithmetic(operation, swapped, from, 'top')),
    ),
    rowOf(2, 'com', () => compareTop(from, false, 0, true)),
    rowOf(3, 'comp', () => compareTop(from, false, 1, true)),
  ];
}

const registerArithmetic = (opcode: string, to: Destination): Row[] =>
  OPERATIONS.map(([digit, name, operation, swapped]) =>
    row(
      `${opcode} ${hex(0xc0 + digit * 8)}+i`,
      `f${mnemonicOf(name, swapped === (to === 'top'))}${to === 'sourceAndPop' ? 'p' : ''}`,
      to === 'top' ? 'ST0,STi' : 'STi,ST0',
      onStack((f, index) => f.call(arithmetic(operation, swapped, 'register', to), index)),
    ),
  );

const [ORDERED, UNORDERED] = [false, true];

const comparing = (quiet: boolean, pops: number): Semantics =>
  onStack((f, index) => void f.call(compareTop('register', quiet, pops, true), index));

const comparingToFlags = (quiet: boolean, pops: number): Semantics =>
  onStack((f, index, c) => c.flags.setBits(f.call(compareTop('register', quiet, pops, false), index)));

const CONDITIONS: [string, string, Condition][] = [
  ['b', 'nb', Condition.Below],
  ['e', 'ne', Condition.Equal],
  ['be', 'nbe', Condition.BelowOrEqual],
  ['u', 'nu', Condition.Parity],
];

const conditionalMoves = CONDITIONS.flatMap(([plain, negated, condition], digit) =>
  [plain, negated].map((name, negate) =>
    row(
      `${hex(0xda + negate)} ${hex(0xc0 + digit * 8)}+i`,
      `fcmov${name}`,
      'ST0,STi',
      onStack((f, index, c) => f.call(moveIf, c.flags.test((condition << 1) | negate), index)),
    ),
  ),
);

const constants = Object.entries({
  ld1: ONE,
  ldl2t: LOG2_10,
  ldl2e: LOG2_E,
  ldpi: PI,
  ldlg2: LOG10_2,
  ldln2: LN_2,
}).map(([name, value], index) =>
  row(
    `D9 ${hex(0xe8 + index)}`,
    `f${name}`,
    '',
    onStack((f) => f.call(loadExtended, ...constantFields(value))),
  ),
);

const fxch = onStack(exchange);
const fstp = onStack((f, index) => storeToRegister(f, index, 1));
const ignored = noWait(() => {});

const environment =
  (routine: typeof storeEnvironment, withStack: boolean): OnMemory =>
  (c, memory) =>
    c.f.call(routine(Math.min(c.size, 32), withStack), ...farAddress(memory));

const extendedState = (routine: typeof fxsave): OnMemory =>
  noWait((c, memory) => {
    memory.requireAlignment(16);
    c.call(routine(c.long, c.size === 64), ...farAddress(memory));
  });

const writing = (word: Value): Semantics<[Operand]> => noWait((_: Context, target: Operand) => target.write(word));

// prettier-ignore
export const X87_ROWS: Row[] = [
  row('9B', 'fwait', '', wait),
  row('NP 0F AE /0', 'fxsave/fxsave/fxsave64', 'M', extendedState(fxsave)),
  row('NP 0F AE /1', 'fxrstor/fxrstor/fxrstor64', 'M', extendedState(fxrstor)),

  ...memoryArithmetic('D8', 'Md', 'single'),
  ...memoryArithmetic('DA', 'Md', 'integer'),
  ...memoryArithmetic('DC', 'Mq', 'double'),
  ...memoryArithmetic('DE', 'Mw', 'integer'),
  ...registerArithmetic('D8', 'top'),
  ...registerArithmetic('DC', 'source'),
  ...registerArithmetic('DE', 'sourceAndPop'),
  ...conditionalMoves,
  ...constants,

  row('D8 D0+i', 'fcom', 'STi', comparing(ORDERED, 0)),
  row('D8 D8+i', 'fcomp', 'STi', comparing(ORDERED, 1)),

  row('D9 /0', 'fld', 'Md', reading('single', load)),
  row('D9 /2', 'fst', 'Md', storing(toBinary(32), 0)),
  row('D9 /3', 'fstp', 'Md', storing(toBinary(32), 1)),
  row('D9 /4', 'fldenv', 'M', waiting(environment(loadEnvironment, false))),
  row('D9 /5', 'fldcw', 'Mw', waiting((c, source: Operand) => loadControl(c.f, source.read()))),
  row('D9 /6', 'fnstenv', 'M', noWait(environment(storeEnvironment, false))),
  row('D9 /7', 'fnstcw', 'Mw', writing(x87Control)),
  row('D9 C0+i', 'fld', 'STi', onStack((f, index) => f.call(loadRegister, index))),
  row('D9 C8+i', 'fxch', 'STi', fxch),
  row('D9 D0', 'fnop', '', onStack(() => {})),
  row('D9 D8+i', 'fstp', 'STi', onStack(storeToRegisterIfFull)),
  row('D9 E0', 'fchs', '', onStack(fchs)),
  row('D9 E1', 'fabs', '', onStack(fabs)),
  row('D9 E4', 'ftst', '', onStack((f) => void f.call(compareTop('integer', ORDERED, 0, true), 0))),
  row('D9 E5', 'fxam', '', calling(fxam)),
  row('D9 EE', 'fldz', '', onStack((f) => f.call(loadExtended, i32(0), i64(0)))),
  row('D9 F0', 'f2xm1', '', calling(f2xm1)),
  row('D9 F1', 'fyl2x', '', calling(fyl2x)),
  row('D9 F2', 'fptan', '', calling(fptan)),
  row('D9 F3', 'fpatan', '', calling(fpatan)),
  row('D9 F4', 'fxtract', '', calling(fxtract)),
  row('D9 F5', 'fprem1', '', calling(partialRemainder(true))),
  row('D9 F6', 'fdecstp', '', onStack((f) => rotate(f, BELOW_TOP))),
  row('D9 F7', 'fincstp', '', onStack((f) => rotate(f, 1))),
  row('D9 F8', 'fprem', '', calling(partialRemainder(false))),
  row('D9 F9', 'fyl2xp1', '', calling(fyl2xp1)),
  row('D9 FA', 'fsqrt', '', calling(fsqrt)),
  row('D9 FB', 'fsincos', '', calling(fsincos)),
  row('D9 FC', 'frndint', '', calling(frndint)),
  row('D9 FD', 'fscale', '', calling(fscale)),
  row('D9 FE', 'fsin', '', calling(fsin)),
  row('D9 FF', 'fcos', '', calling(fcos)),

  row('DA E9', 'fucompp', '', comparing(UNORDERED, 2)),

  row('DB /0', 'fild', 'Md', reading('integer', load)),
  row('DB /1', 'fisttp', 'Md', storing(toInteger(32, true), 1)),
  row('DB /2', 'fist', 'Md', storing(toInteger(32, false), 0)),
  row('DB /3', 'fistp', 'Md', storing(toInteger(32, false), 1)),
  row('DB /5', 'fld', 'Mt', readingTenBytes(loadExtended)),
  row('DB /7', 'fstp', 'Mt', storing(toExtended, 1)),
  row('DB E0', 'fneni', '', ignored),
  row('DB E1', 'fndisi', '', ignored),
  row('DB E2', 'fnclex', '', noWait((c) => c.f.set(x87Status, x87Status.and(CONDITION_CODES)))),
  row('DB E3', 'fninit', '', noWait((c) => c.f.call(resetX87))),
  row('DB E4', 'fnsetpm', '', ignored),
  row('DB E8+i', 'fucomi', 'ST0,STi', comparingToFlags(UNORDERED, 0)),
  row('DB F0+i', 'fcomi', 'ST0,STi', comparingToFlags(ORDERED, 0)),

  row('DC D0+i', 'fcom', 'STi', comparing(ORDERED, 0)),
  row('DC D8+i', 'fcomp', 'STi', comparing(ORDERED, 1)),

  row('DD /0', 'fld', 'Mq', reading('double', load)),
  row('DD /1', 'fisttp', 'Mq', storing(toInteger(64, true), 1)),
  row('DD /2', 'fst', 'Mq', storing(toBinary(64), 0)),
  row('DD /3', 'fstp', 'Mq', storing(toBinary(64), 1)),
  row('DD /4', 'frstor', 'M', waiting(environment(loadEnvironment, true))),
  row('DD /6', 'fnsave', 'M', noWait(environment(storeEnvironment, true))),
  row('DD /7', 'fnstsw', 'Mw', writing(statusWord)),
  row('DD C0+i', 'ffree', 'STi', onStack((f, index) => freeRegister(f, index, 0))),
  row('DD C8+i', 'fxch', 'STi', fxch),
  row('DD D0+i', 'fst', 'STi', onStack((f, index) => storeToRegister(f, index, 0))),
  row('DD D8+i', 'fstp', 'STi', fstp),
  row('DD E0+i', 'fucom', 'STi', comparing(UNORDERED, 0)),
  row('DD E8+i', 'fucomp', 'STi', comparing(UNORDERED, 1)),

  row('DE D0+i', 'fcomp', 'STi', comparing(ORDERED, 1)),
  row('DE D9', 'fcompp', '', comparing(ORDERED, 2)),

  row('DF /0', 'fild', 'Mw', reading('integer', load)),
  row('DF /1', 'fisttp', 'Mw', storing(toInteger(16, true), 1)),
  row('DF /2', 'fist', 'Mw', storing(toInteger(16, false), 0)),
  row('DF /3', 'fistp', 'Mw', storing(toInteger(16, false), 1)),
  row('DF /4', 'fbld', 'Mt', readingTenBytes(loadDecimal)),
  row('DF /5', 'fild', 'Mq', reading('integer', load)),
  row('DF /6', 'fbstp', 'Mt', storing(toDecimal, 1)),
  row('DF /7', 'fistp', 'Mq', storing(toInteger(64, false), 1)),
  row('DF C0+i', 'ffreep', 'STi', onStack((f, index) => freeRegister(f, index, 1))),
  row('DF C8+i', 'fxch', 'STi', fxch),
  row('DF D0+i', 'fstp', 'STi', fstp),
  row('DF D8+i', 'fstp', 'STi', fstp),
  row('DF E0', 'fnstsw', 'AX', writing(statusWord)),
  row('DF E8+i', 'fucomip', 'ST0,STi', comparingToFlags(UNORDERED, 1)),
  row('DF F0+i', 'fcomip', 'ST0,STi', comparingToFlags(ORDERED, 1)),
];
