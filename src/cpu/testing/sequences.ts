// Makes random programs that end: rows of the table, inside branches, loops and calls. BX, SI and DI point into the
// data and move only by small steps, BP counts loops, and the other registers hold anything.
import { PAGE_SIZE } from '../../hardware/arena.ts';
import { AX, BP, BX, CS, CX, DI, DS, DX, ES, FS, GS, SI, SP, SS } from '../state/bits.ts';
import { INSTRUCTION_ROWS } from '../table/index.ts';
import { INTEGER_ROWS } from '../table/integer.ts';
import { inRmField, type Row } from '../table/row.ts';
import { SIMD_ROWS } from '../table/simd.ts';
import { X87_ROWS } from '../table/x87.ts';
import { type Batch, INT3 } from './batch.ts';
import { type Addressing, encode, hasMethod, type Instruction, operandSizesOf, randomInstruction } from './encode.ts';
import { Address, DATA_BYTES, type TestMode, WINDOW_BYTES } from './layout.ts';
import type { Random } from './random.ts';
import { fillFrom, INTEGER_FLAVOURS, randomState } from './states.ts';
import { familyOf } from './values.ts';

const POINTERS = [BX, SI, DI];
const DATA_REGISTERS = [AX, CX, DX, 8, 9, 12, 13];
const MIDDLE = Address.DATA + DATA_BYTES / 2;
const STACK_TOP = Address.DATA + 0x800;

const UNSUITABLE =
  /^(push|pop[af]?(\/|$)|enter|leave|rep|ins$|outs|xlat|bound|i?div$|cmpxchg\d|maskmov|ldmxcsr|fx[sr][as]|f.*env|fnsave|frstor|fldcw)/;
const straight = (rows: Row[]) =>
  rows.filter((row) => !row.flow && !UNSUITABLE.test(row.mnemonic) && !hasMethod(row, 'O'));
const named = (pattern: RegExp) => INTEGER_ROWS.filter((row) => pattern.test(row.mnemonic));

const ANY_INTEGER = straight(INTEGER_ROWS);
const COMMON = straight(named(/^(mov|movzx|lea|add|sub|cmp|test|inc|dec|adc|sbb|shl|sar|and|xor)$/));
const DIVISIONS = named(/^i?div$/);
/** A program draws on one of these. */
const MIXES = [
  [COMMON],
  [COMMON, ANY_INTEGER],
  [ANY_INTEGER],
  [COMMON, straight(SIMD_ROWS)],
  [COMMON, straight(X87_ROWS)],
];

const rowOf = (encoding: string) => INSTRUCTION_ROWS.find((row) => row.encoding === encoding)!;
const hexOf = (opcode: number) => opcode.toString(16).toUpperCase();

interface Label {
  address: number;
}

/** Its length does not depend on the labels, which are known by the second pass. */
type Piece = (address: number) => number[];

class Program {
  readonly #pieces: Piece[] = [];
  readonly #mix: Row[][];
  readonly #width: number;
  /** Those that the code being written may call: the ones written before it. */
  readonly #functions: Label[] = [];

  constructor(
    readonly random: Random,
    readonly mode: TestMode,
    readonly modifiesItself: boolean,
  ) {
    this.#mix = random.pick(MIXES);
    this.#width = mode.codeSize;
    const main = { address: 0 };
    this.#jump('E9', main);
    for (let count = random.below(3); count--;) {
      const entry = this.#place();
      this.#block(1);
      this.#op('C3');
      this.#functions.push(entry);
    }
    this.#place(main);
    this.#block(3);
    this.#pieces.push(() => [INT3]);
  }

  assemble(start: number) {
    const pass = () => this.#pieces.reduce<number[]>((code, piece) => code.concat(piece(start + code.length)), []);
    pass();
    return pass();
  }

  #place(label: Label = { address: 0 }) {
    this.#pieces.push((address) => ((label.address = address), []));
    return label;
  }

  /** Writes an instruction of the mode's own sizes. */
  #op(encoding: string, fields: Partial<Instruction> | ((address: number) => Partial<Instruction>) = {}) {
    const { mode } = this;
    const usual = { row: rowOf(encoding), mode, operandSize: this.#width, addressSize: this.#width, reg: 0, rm: 0 };
    this.#pieces.push((address) => {
      const own = typeof fields === 'function' ? fields(address) : fields;
      return encode(
        { ...usual, memory: Boolean(own.addressing), immediates: [0n], lock: false, rex: false, ...own },
        address,
      );
    });
  }

  #jump(encoding: string, target: Label) {
    const next = { address: 0 };
    this.#op(encoding, () => ({ immediates: [BigInt(target.address - next.address)] }));
    this.#place(next);
  }

  #branch(target: Label) {
    this.#jump(`0F ${hexOf(0x80 + this.random.below(16))}`, target);
  }

  #load(register: number, value: number | (() => number)) {
    this.#op('C7 /0', () => ({ rm: register, immediates: [BigInt(typeof value === 'number' ? value : value())] }));
  }

  #loadAddress(register: number, label: Label) {
    this.#load(register, () => label.address - this.mode.bases[CS]);
  }

  #dataRegister() {
    return this.random.pick(DATA_REGISTERS.slice(0, this.#width === 64 ? undefined : 3));
  }

  #addressing(addressSize: number, aligned: boolean): Addressing {
    const { random } = this;
    if (aligned) return { scale: 0, displacement: BigInt(MIDDLE - this.mode.bases[DS] + 16 * random.between(-4, 4)) };
    const displacement = BigInt(random.between(-6, 6) * random.pick([1, 4, 8]));
    const base = random.pick(POINTERS);
    return addressSize > 16 && random.oneIn(4)
      ? { base, index: BP, scale: random.below(4), displacement }
      : { base, scale: 0, displacement };
  }

  #instruction(rows: Row[]) {
    const { random, mode } = this;
    const row = random.pick(rows.filter((it) => operandSizesOf(it, mode).length));
    const memory = random.pick(row.forms) === 'memory';
    const addressSize = mode.codeSize !== 32 && !hasMethod(row, 'XY') && random.oneIn(8) ? 32 : mode.codeSize;
    const form = { row, mode, operandSize: random.pick(operandSizesOf(row, mode)), addressSize, memory };
    const instruction = randomInstruction(random, form);
    // Without REX, numbers 4 to 6 are the high bytes of the data registers.
    const register = (size?: string) =>
      this.#dataRegister() | (size === 'b' && this.#width < 64 && random.oneIn(3) ? 4 : 0);
    instruction.reg = register(row.operands.find(({ method }) => method === 'G')?.size);
    instruction.rm = row.rexB === false ? 0 : register(row.operands.find(inRmField)?.size);
    instruction.override = mode.bases[DS] && random.oneIn(6) ? random.pick([ES, SS, FS, GS]) : undefined;
    if (memory) instruction.addressing = this.#addressing(addressSize, row.operands.find(inRmField)?.size === 'x');
    if (memory && row.mnemonic.startsWith('bt')) this.#op('83 /4', { rm: instruction.reg, immediates: [0x7fn] });
    this.#pieces.push((address) => encode(instruction, address));
  }

  #block(depth: number) {
    const { random } = this;
    const plain = () => this.#instruction(random.pick(this.#mix));
    const inner = () => this.#block(depth - 1);
    const simple = [() => this.#movePointer(), () => this.#recordFlags(), () => this.#call(), () => this.#rare()];
    const nested = [this.#choice, this.#choice, this.#loop, this.#loop, this.#saved, this.#indirectChoice];
    for (let count = random.between(2, 7); count--;) {
      if (depth && random.oneIn(3)) random.pick(nested).call(this, inner);
      else if (random.oneIn(4)) random.pick(simple)();
      else plain();
    }
  }

  #movePointer() {
    const { random } = this;
    const [rm, reg, step] = [random.pick(POINTERS), random.pick(POINTERS), BigInt(random.between(-8, 8))];
    const lea = { reg, addressing: { base: rm, scale: 0, displacement: step } };
    const [encoding, fields] = random.pick<[string, Partial<Instruction>]>([
      ['83 /0', { rm, immediates: [step] }],
      ['FF /0', { rm }],
      ['87', { rm, reg }],
      ['8D', lea],
      ['0F 42', { rm, reg }],
    ]);
    this.#op(encoding, fields);
  }

  /** Mixes the flags into memory, where nothing later hides a mistake in them. */
  #recordFlags() {
    const reg = this.#dataRegister();
    this.#op('9C');
    this.#op('58+r', { rm: reg });
    this.#op('01', { reg, addressing: this.#addressing(this.#width, false) });
  }

  #call() {
    if (!this.#functions.length) return;
    const target = this.random.pick(this.#functions);
    if (this.random.oneIn(2)) return this.#jump('E8', target);
    this.#loadAddress(DX, target);
    this.#op('FF /2', { rm: DX });
  }

  #rare() {
    const { random } = this;
    random.pick([
      () => this.#op(random.pick(['FC', 'FD'])),
      () => random.oneIn(3) && this.#instruction(DIVISIONS),
      () => {
        this.#load(CX, random.below(6));
        this.#op(random.pick(['F3 A4', 'F3 A5', 'F3 AB', 'F3 A6', 'F2 AE']));
      },
      () => this.modifiesItself && this.#modifyItself(),
    ])();
  }

  /** Changes the immediate of an instruction a little further on. */
  #modifyItself() {
    const end = { address: 0 };
    const addressing = () => ({ scale: 0, displacement: BigInt(end.address - 1 - this.mode.bases[DS]) });
    this.#op('FE /0', () => ({ addressing: addressing() }));
    if (this.random.oneIn(2)) this.#instruction(COMMON);
    this.#instruction(this.#mix.flat().filter((row) => hasMethod(row, 'I')));
    this.#place(end);
  }

  #choice(body: () => void) {
    const [otherwise, end] = [{ address: 0 }, { address: 0 }];
    this.#branch(otherwise);
    body();
    const twoSided = this.random.oneIn(2);
    if (twoSided) this.#jump('E9', end);
    this.#place(otherwise);
    if (twoSided) body();
    this.#place(end);
  }

  #indirectChoice(body: () => void) {
    const [start, end] = [{ address: 0 }, { address: 0 }];
    this.#loadAddress(AX, start);
    this.#loadAddress(DX, end);
    this.#op(`0F ${hexOf(0x40 + this.random.below(16))}`, { reg: AX, rm: DX });
    this.#op('FF /4', { rm: AX });
    this.#place(start);
    body();
    this.#place(end);
  }

  /** A loop may be entered in its middle, and left there. */
  #loop(body: () => void) {
    const { random } = this;
    const [middle, end] = [{ address: 0 }, { address: 0 }];
    this.#op('50+r', { rm: BP });
    this.#load(BP, random.between(1, 6));
    if (random.oneIn(4)) this.#branch(middle);
    const top = this.#place();
    body();
    this.#place(middle);
    if (random.oneIn(4)) this.#branch(end);
    if (random.oneIn(3)) body();
    this.#op(random.pick(['FF /1', '83 /5']), { rm: BP, immediates: [1n] });
    this.#jump(random.pick(['0F 85', '0F 8F', '0F 89']), top);
    this.#place(end);
    this.#op('58+r', { rm: BP });
  }

  #saved(body: () => void) {
    const pointer = this.random.pick(POINTERS);
    const [push, pop, from, to] = this.random.pick([
      ['50+r', '58+r', this.#dataRegister(), this.#dataRegister()],
      ['50+r', '58+r', pointer, pointer],
      ['9C', '9D', 0, 0],
    ] as const);
    this.#op(push, { rm: from });
    body();
    this.#op(pop, { rm: to });
  }
}

/** Adds one program, and several states to start it in. */
export function addSequence(batch: Batch<number[]>, random: Random, mode: TestMode, states: number) {
  const program = new Program(random, mode, mode.codeSize > 16 && random.oneIn(6));
  // A write to code drops every region of its page, which is slow if other programs share the page.
  const gap = program.modifiesItself ? PAGE_SIZE : 0;
  const start = batch.reserve(program.assemble(Address.CODE).length + 2 * gap) + gap;
  const code = program.assemble(start);
  batch.write(start, code);
  for (let count = 0; count < states; count++) {
    const integers = familyOf(random, random.pick(INTEGER_FLAVOURS));
    const state = randomState(
      random,
      mode,
      integers,
      familyOf(random, random.pick(['f32', 'f64', 'i16'])),
      !random.oneIn(4),
    );
    // Some start near the end of the data, and fault part of the way through.
    const centre = random.oneIn(6) ? Address.DATA + DATA_BYTES - 48 : MIDDLE;
    for (const pointer of POINTERS) state.setGeneral(pointer, centre - mode.bases[DS] + random.between(-32, 32));
    state.setGeneral(SP, random.pick([STACK_TOP, MIDDLE + 0x400 + 2]) - mode.bases[SS]);
    state.setGeneral(BP, 0);
    state.startAt(mode, start);
    state.windowAddress = Math.min(centre + WINDOW_BYTES / 2, Address.DATA + DATA_BYTES) - WINDOW_BYTES;
    fillFrom(random, integers, state.window);
    batch.add(state, code);
  }
}
