// What the table does not say about a row, but a case needs: implicit operands, and values that make it do its work.
import { EXTENDED } from '../softfloat/formats.ts';
import { AX, BP, BX, CS, CX, DI, DX, Flag, SP, SS } from '../state/bits.ts';
import { inRmField, type Row, sizeOf } from '../table/row.ts';
import { hasMethod, type Instruction, stemOf } from './encode.ts';
import { Field, Selector } from './layout.ts';
import type { Random } from './random.ts';
import type { Setup } from './row-cases.ts';
import { INTEGER_FLAVOURS } from './states.ts';
import { edgeInteger, type Flavour } from './values.ts';

export interface Hint {
  /** It pushes or pops. */
  stack?: boolean;
  /** The operand size or the address size matters, though no operand shows it. */
  sized?: boolean;
  addressing?: boolean;
  /** Registers that `prepare` sets, and that the memory operand therefore cannot use. */
  reserved?(instruction: Instruction): number[];
  adjust?(random: Random, instruction: Instruction, landing: number): void;
  prepare?(setup: Setup): void;
}

export const isX87 = (row: Row) => row.map === 0 && row.opcode >= 0xd8 && row.opcode <= 0xdf;
export const isVector = (row: Row) => hasMethod(row, 'VWUPQN');

function floatWidthOf(row: Row) {
  if (isX87(row)) return row.mnemonic.startsWith('fi') ? undefined : { d: 32, q: 64 }[row.operands[0]?.size];
  const source = /^cvtt?(..)2/.exec(row.mnemonic)?.[1] ?? row.mnemonic.slice(-2);
  return isVector(row) && !row.mnemonic.startsWith('p') ? { ps: 32, ss: 32, pd: 64, sd: 64 }[source] : undefined;
}

/** The kinds of value that suit a row. */
export function flavoursOf(row: Row, operandSize: number, tame: boolean) {
  const size = row.operands[0]?.size === 'b' ? 8 : operandSize;
  const width = floatWidthOf(row);
  let vectors = INTEGER_FLAVOURS;
  if (width) vectors = [`${tame || isX87(row) ? 'tame' : 'f'}${width}` as Flavour];
  if (/^pcmp.str/.test(row.mnemonic)) vectors = ['text8', 'text16'];
  const own = `i${size}` as Flavour;
  return { integers: [own, own, ...INTEGER_FLAVOURS], vectors, vectorsInMemory: hasMethod(row, 'WQ') || isX87(row) };
}

const operandBits = ({ row, operandSize }: Instruction) => sizeOf(row.operands.find(inRmField)!, operandSize);

/** Any selector of the runner's table or just past it, mostly for ring 3. */
const anySelector = (random: Random) => (random.below((Selector.DATA_16 >> 3) + 8) << 3) | random.pick([0, 3, 3, 3]);
const ownCode = ({ instruction, random }: Setup) => (random.oneIn(8) ? 0 : instruction.mode.selectors[CS]);

const STACK: Hint = { stack: true };
const COUNTING: Hint = {
  addressing: true,
  prepare: ({ state, random, instruction }) => state.setLow(CX, instruction.addressSize, random.below(7)),
};
const SELECTOR: Hint = { prepare: (setup) => setup.setOperand(16, anySelector(setup.random)) };

const FAR_POINTER: Hint = {
  prepare: (setup) => setup.store(setup.target + setup.instruction.operandSize / 8, 16, anySelector(setup.random)),
};

const FAR_TRANSFER: Hint = {
  stack: true,
  adjust(_, instruction, landing) {
    const { operandSize, mode } = instruction;
    instruction.immediates = [BigInt(landing % 2 ** operandSize) | (BigInt(mode.selectors[CS]) << BigInt(operandSize))];
  },
  prepare(setup) {
    const { operandSize, memory } = setup.instruction;
    if (memory) setup.store(setup.target, operandSize, setup.landing, ownCode(setup));
  },
};

const NEAR_TRANSFER: Hint = {
  stack: true,
  adjust: (random, instruction) => void (instruction.rm === SP && (instruction.rm = random.below(SP))),
  prepare(setup) {
    if (hasMethod(setup.instruction.row, 'E')) setup.setOperand(setup.instruction.operandSize, setup.landing);
  },
};

/** A bit number in a register reaches outside the memory operand. */
const BIT_TEST: Hint = {
  reserved: ({ reg }) => [reg],
  prepare({ instruction: { row, memory, reg, operandSize }, state, random }) {
    if (memory && hasMethod(row, 'G')) state.setLow(reg, operandSize, random.between(-300, 300));
  },
};

/** Most dividends would overflow. */
const DIVIDE: Hint = {
  reserved: () => [AX, DX],
  prepare({ instruction, state, random }) {
    const size = operandBits(instruction);
    const high = random.pick([0n, 0n, -1n, edgeInteger(random, size) >> BigInt(random.below(size))]);
    if (size === 8) state.setLow(AX, 16, (high << 8n) | (state.general(AX) & 0xffn));
    else state.setLow(DX, size, high);
  },
};

const EXCHANGE_IF_EQUAL: Hint = {
  reserved: () => [AX, DX],
  prepare(setup) {
    const { instruction, state, random } = setup;
    const size = operandBits(instruction);
    if (random.oneIn(2)) return;
    if (hasMethod(instruction.row, 'M')) setup.store(setup.target, size / 2, state.general(AX), state.general(DX));
    else if (instruction.memory || size > 8) setup.setOperand(size, state.general(AX));
  },
};

/** Random bounds seldom hold an index. */
const BOUNDS: Hint = {
  prepare(setup) {
    const { instruction, state, random } = setup;
    const index = state.general(instruction.reg);
    const [lower, upper] = [random.between(-3, 1), random.between(-1, 3)].map((distance) => index + BigInt(distance));
    setup.store(setup.target, instruction.operandSize, lower, upper);
  },
};

const FRAME: Hint = {
  stack: true,
  adjust: (random, instruction) =>
    void (instruction.immediates = [random.bits(5), random.pick([0n, 0n, 1n, 2n, 4n, 35n])]),
  prepare: (setup) => void setup.aim(BP, SS, setup.instruction.mode.codeSize),
};

/** These would trap, or on the host outlast the case. */
const AWKWARD_FLAGS = Flag.TF | Flag.AC | Flag.NT | Flag.ID | Flag.VM | Flag.RF;
const poppedFlags = (random: Random) => random.word() & ~AWKWARD_FLAGS;

const HINTS: [RegExp, Hint][] = [
  [/^(push|pusha|popa|pushf)$/, STACK],
  [
    /^pop$/,
    {
      stack: true,
      prepare(setup) {
        if (setup.instruction.row.operands[0].method === 'segment') setup.setStack(16, anySelector(setup.random));
      },
    },
  ],
  [/^popf$/, { stack: true, prepare: (setup) => setup.setStack(32, poppedFlags(setup.random)) }],
  [/^(enter|leave)$/, FRAME],
  [/^(jmp|call)$/, NEAR_TRANSFER],
  [/^(jmp|call) far$/, FAR_TRANSFER],
  [
    /^(ret|retf|iret)$/,
    {
      stack: true,
      prepare(setup) {
        const { instruction, landing, random, state } = setup;
        const frame = [landing, ownCode(setup), poppedFlags(random), state.general(AX), instruction.mode.selectors[SS]];
        setup.setStack(instruction.operandSize, ...frame);
      },
    },
  ],
  [/^(rep|loop|jcxz)/, COUNTING],
  [/^bt[src]?$/, BIT_TEST],
  [/^i?div$/, DIVIDE],
  [/^cmpxchg/, EXCHANGE_IF_EQUAL],
  [
    /^xlat$/,
    {
      addressing: true,
      prepare(setup) {
        const { state, instruction } = setup;
        setup.aim(BX);
        state.setLow(BX, instruction.addressSize, state.general(BX) - (state.general(AX) & 0xffn));
      },
    },
  ],
  [/^maskmov/, { addressing: true, prepare: (setup) => void setup.aim(DI) }],
  [/^(lar|lsl|verr|verw)$/, SELECTOR],
  [/^l[defgs]s$/, FAR_POINTER],
  [/^[ls][gi]dt$/, { sized: true }],
  [/^bound$/, BOUNDS],
  [
    /^pcmpestr/,
    {
      sized: true,
      reserved: () => [AX, DX],
      prepare({ state, random, instruction }) {
        const size = Math.max(instruction.operandSize, 32);
        for (const length of [AX, DX]) if (!random.oneIn(4)) state.setLow(length, size, random.between(-17, 17));
      },
    },
  ],
  // Bit 17 is reserved only on some processors.
  [
    /^ldmxcsr$/,
    { prepare: (setup) => setup.setOperand(32, setup.random.word() & setup.random.pick([0xffff, 0xffff, 0x5ffff])) },
  ],
  [/^fldcw$/, { prepare: (setup) => setup.setOperand(16, (setup.random.word() & 0xf00) | 0x7f) }],
  [
    /^(f2xm1|fyl2xp1)$/,
    { prepare: ({ state }) => void state.bytes.writeUInt16LE(EXTENDED.bias - 3, Field.X87_STACK + 8) },
  ],
  [/^fbld$/, { prepare: (setup) => setup.store(setup.target, 80, BigInt(`0x${setup.random.bits(59)}`)) }],
];

/** For one that does not exist, hardware and QEMU disagree on whether #UD or #GP comes first. */
const CONTROL_REGISTER: Hint = { adjust: (random, instruction) => void (instruction.reg = random.pick([0, 2, 3, 4])) };

/** ST(7) is empty. */
const X87: Hint = { adjust: (random, instruction) => void (instruction.rm = random.below(7)) };

export function hintFor(row: Row): Hint {
  if (row.operands[0]?.method === 'S') return SELECTOR;
  if (hasMethod(row, 'CD')) return CONTROL_REGISTER;
  return HINTS.find(([pattern]) => pattern.test(stemOf(row)))?.[1] ?? (isX87(row) ? X87 : {});
}
