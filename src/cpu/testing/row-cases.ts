// Makes the cases for a row of the table: several encodings of each of its forms, and several states for each.
import { CS, DI, ES, SI, SP, SS } from '../state/bits.ts';
import { inRmField, type Row, sizeOf } from '../table/row.ts';
import type { Batch, State } from './batch.ts';
import {
  addressSizesOf,
  encode,
  type Form,
  hasMethod,
  type Instruction,
  littleEndian,
  operandSizesOf,
  randomAddressing,
  randomInstruction,
  segmentOf,
} from './encode.ts';
import { flavoursOf, type Hint, hintFor } from './hints.ts';
import { Address, DATA_BYTES, type TestMode, WINDOW_BYTES } from './layout.ts';
import type { Random } from './random.ts';
import { fillFrom, fillMmx, randomState } from './states.ts';
import { faultsAlike } from './undefined.ts';
import { edgeInteger, familyOf } from './values.ts';

export interface RowCase {
  instruction: Instruction;
  code: number[];
}

export interface Plan {
  /** For each form. */
  encodings: number;
  /** For each encoding. */
  states: number;
  /** The reference is QEMU. */
  tame: boolean;
}

const SLOT_BYTES = 32;
/** Where in its slot an instruction starts. A branch may land on any INT3 before it. */
export const MARGIN = 8;
const MAX_BYTES = 15;

export function formsOf(random: Random, row: Row, mode: TestMode): Form[] {
  const hint = hintFor(row);
  const all = <T>(matters: boolean, choices: T[]) =>
    (matters || !choices.length ? choices : [undefined]).map((it) => it ?? random.pick(choices));
  const sized =
    row.mnemonic.includes('/') || hint.stack || row.flow || row.operands.some(({ size }) => /^[vzyps]$/.test(size));
  return row.forms.flatMap((kind) =>
    all(kind === 'memory' || hasMethod(row, 'XY') || Boolean(hint.addressing), addressSizesOf(mode)).flatMap(
      (addressSize) =>
        all(Boolean(sized || hint.sized), operandSizesOf(row, mode)).map((operandSize) => ({
          row,
          mode,
          operandSize,
          addressSize,
          memory: kind === 'memory',
        })),
    ),
  );
}

/** Where the window lies, and where in it operands go. */
interface Spot {
  window: number;
  offset(): number;
}

/** Operands lie inside a page, across two, or across the end of what is mapped. */
function randomSpot(random: Random, area: number, mayFault: boolean): Spot {
  const middle = WINDOW_BYTES / 2;
  const inside = { window: area + WINDOW_BYTES, offset: () => middle + random.between(-48, 32) };
  const across = { window: area + DATA_BYTES / 2 - middle, offset: () => middle + random.between(-16, 4) };
  const atEnd = { window: area + DATA_BYTES - WINDOW_BYTES, offset: () => WINDOW_BYTES + random.between(-20, 2) };
  return random.pick([inside, inside, inside, inside, inside, across, across, mayFault ? atEnd : across]);
}

/** The areas of data that every operand of the instruction can reach. */
function areasFor(instruction: Instruction, hint: Hint, tame: boolean) {
  const { row, mode, addressSize, addressing } = instruction;
  const fixed = addressing && addressing.base === undefined && !hasMethod(row, 'O');
  const reach = fixed ? Math.min(addressSize, 31) : addressSize;
  const pointers = [[segmentOf(instruction), reach]];
  if (hasMethod(row, 'Y')) pointers.push([ES, addressSize]);
  if (hint.stack) pointers.push([SS, mode.codeSize]);
  // The host does not let a process map low addresses.
  return [Address.DATA, Address.HIGH_DATA, ...(tame ? [Address.LOW_DATA] : [])].filter((area) =>
    pointers.every(([segment, bits]) => area >= mode.bases[segment] && area - mode.bases[segment] < 2 ** bits),
  );
}

/** A state in the making, for a row's `Hint` to finish. */
export class Setup {
  /** The linear address of the memory operand. */
  target = 0;

  constructor(
    readonly random: Random,
    readonly instruction: Instruction,
    readonly state: State,
    readonly spot: Spot,
    /** The offset in CS of an INT3. */
    readonly landing: number,
  ) {}

  /** Points a register into the window, and returns the linear address. */
  aim(register: number, segment = segmentOf(this.instruction), size = this.instruction.addressSize) {
    const linear = this.spot.window + this.spot.offset();
    this.state.setLow(register, size, linear - this.instruction.mode.bases[segment]);
    return linear;
  }

  /** Drops what falls outside the window. */
  store(linear: number, size: number, ...values: (bigint | number)[]) {
    const start = linear - this.spot.window;
    values
      .flatMap((value) => littleEndian(value, size))
      .forEach((byte, index) => (this.state.window[start + index] = byte));
  }

  setStack(size: number, ...values: (bigint | number)[]) {
    const { mode } = this.instruction;
    this.store(Number(this.state.general(SP)) + mode.bases[SS], size, ...values);
  }

  /** Sets the operand that the r/m field names. */
  setOperand(size: number, value: bigint | number) {
    if (this.instruction.memory) this.store(this.target, size, value);
    else this.state.setLow(this.instruction.rm, size, value);
  }
}

function alignmentOf(random: Random, instruction: Instruction) {
  const { row, lock, operandSize } = instruction;
  const size = sizeOf(row.operands.find(inRmField) ?? { method: '', size: 'v' }, operandSize);
  // Some hosts punish a locked access that spans two cache lines.
  if (lock || row.mnemonic === 'xchg') return size / 8;
  return row.operands.some((operand) => inRmField(operand) && operand.size === 'x') && !random.oneIn(12) ? 16 : 1;
}

function chooseInstruction(random: Random, form: Form, hint: Hint, landing: number, tame: boolean) {
  for (;;) {
    const instruction = randomInstruction(random, form);
    if (form.memory) instruction.addressing = randomAddressing(random, form, hint.reserved?.(instruction) ?? []);
    hint.adjust?.(random, instruction, landing);
    const { addressing } = instruction;
    // IRET does not load the high half of ESP for a 16-bit stack.
    if (addressing?.base === SP && form.mode.codeSize === 16) continue;
    if (hint.stack && addressing?.base === SP) {
      // The stack is then in the window too.
      instruction.addressing = { base: SP, scale: 0, displacement: BigInt(random.between(-16, 16)) };
      instruction.override = undefined;
      if (form.addressSize !== form.mode.codeSize) continue;
    }
    const areas = areasFor(instruction, hint, tame);
    const probe = encode(instruction, 0);
    if (areas.length && probe.length <= MAX_BYTES)
      return { instruction, area: random.pick(areas), length: probe.length };
  }
}

function addEncoding(batch: Batch<RowCase>, random: Random, form: Form, { states, tame }: Plan) {
  const { row, mode, addressSize, operandSize } = form;
  const hint = hintFor(row);
  const start = batch.reserve(SLOT_BYTES) + MARGIN;
  const landing = start - mode.bases[CS] - random.between(1, MARGIN);
  const { instruction, area, length } = chooseInstruction(random, form, hint, landing, tame);
  const { addressing } = instruction;
  const segmentBase = mode.bases[segmentOf(instruction)];
  // Without a base register, the displacement decides where the operand is.
  const isFixed = addressing && addressing.base === undefined;
  const place = () => {
    const spot = randomSpot(random, area, faultsAlike(row) && !isFixed);
    const alignment = alignmentOf(random, instruction);
    return {
      spot,
      target: spot.window + (spot.offset() & -alignment),
      index: addressing?.base === SP ? random.bits(8) : edgeInteger(random, addressSize),
    };
  };

  const fixed = isFixed ? { ...place(), index: BigInt(random.between(-99, 99)) } : undefined;
  const scaled = (index: bigint) => (addressing!.index === undefined ? 0n : index << BigInt(addressing!.scale));
  if (fixed) addressing!.displacement = BigInt(fixed.target - segmentBase) - scaled(fixed.index);
  if (hasMethod(row, 'J')) {
    instruction.immediates = [
      BigInt(random.oneIn(2) ? random.between(1, MARGIN) : -length - random.between(1, MARGIN)),
    ];
  }
  const code = encode(instruction, start);
  batch.write(start, code);

  for (let count = 0; count < states; count++) {
    const { spot, target, index } = fixed ?? place();
    const flavours = flavoursOf(row, operandSize, tame);
    const [integers, vectors] = [flavours.integers, flavours.vectors].map((it) => familyOf(random, random.pick(it)));
    const state = randomState(random, mode, integers, vectors, tame);
    if (hasMethod(row, 'PQN') || row.mnemonic === 'emms') fillMmx(random, state, vectors, tame);
    state.startAt(mode, start);
    state.windowAddress = spot.window;
    const contents = flavours.vectorsInMemory ? vectors : integers;
    state.window.fill(contents);
    fillFrom(random, contents, state.window.subarray((target - spot.window) % 16));

    const setup = new Setup(random, instruction, state, spot, landing);
    setup.target = target;
    if (hint.stack) setup.aim(SP, SS, mode.codeSize);
    if (hasMethod(row, 'X')) setup.aim(SI);
    if (hasMethod(row, 'Y')) setup.aim(DI, ES);
    if (addressing?.index !== undefined) state.setLow(addressing.index, addressSize, index);
    if (addressing?.base !== undefined) {
      state.setLow(
        addressing.base,
        addressSize,
        BigInt(target - segmentBase) - addressing.displacement - scaled(index),
      );
    }
    hint.prepare?.(setup);
    batch.add(state, { instruction, code });
  }
}

export function addRowCases(batch: Batch<RowCase>, random: Random, row: Row, mode: TestMode, plan: Plan) {
  for (const form of formsOf(random, row, mode)) {
    for (let count = 0; count < plan.encodings; count++) addEncoding(batch, random, form, plan);
  }
}
