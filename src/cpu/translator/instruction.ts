import { PAGE_SIZE } from '../../hardware/arena.ts';
import {
  type Arguments,
  type Cell,
  cell,
  constant,
  type FormatName,
  Formats,
  i32,
  i64,
  type Origin,
  type Results,
  type Routine,
  type Types,
  type Value,
  type ValueLike,
} from '../../wasm/index.ts';
import type { FieldName } from '../decode/instruction.ts';
import { loadData, probeData, storeData } from '../memory/access.ts';
import { Context } from '../semantics/context.ts';
import type { MemoryOperand } from '../semantics/operands.ts';
import { FS } from '../state/bits.ts';
import { Mode } from '../state/mode.ts';
import { INTEGER_FORMATS, NO_REGISTER, rip, RIP_REGISTER, segment } from '../state/registers.ts';
import type { Step } from './discovery.ts';
import { NEAR_CODE } from './pointer-cache.ts';
import type { RegionCode } from './region-code.ts';

const numberOf = (value: Value): number => value.constant as number;

/** Gives a new value an origin. One that is already frozen has its own. */
function rooted(c: Context, value: Value, origin: Origin | undefined): Value {
  if (value.frozen) return value;
  const frozen = c.f.let(value);
  frozen.origin = origin;
  return frozen;
}

const NO_BASE: Origin = { root: '', displacement: 0, narrow: false };

function originOfSum(base: Origin | undefined, index: Origin | undefined, scale: number): Origin | undefined {
  if (!base || !index) return undefined;
  return {
    root: `(${base.root}+${index.root}<<${scale})`,
    displacement: base.displacement + index.displacement * 2 ** scale,
    narrow: base.narrow || index.narrow,
  };
}

/** The translator's side of an instruction's semantics. */
export class TranslatedInstruction extends Context {
  readonly mode: Value;
  readonly ip: Value;
  readonly #region: RegionCode;
  readonly #step: Step;
  readonly #careful: boolean;
  /** The operand that was read in order to be written. Its store may not fail. */
  #modified?: { operand: MemoryOperand; place: Cell };

  constructor(region: RegionCode, step: Step) {
    const { operandSize, addressSize, hasMemoryOperand } = step.instruction;
    super(region.f, region.flags, {
      row: step.row,
      operandSize,
      addressSize,
      long: region.long,
      hasMemoryOperand: Boolean(hasMemoryOperand),
    });
    this.#region = region;
    this.#step = step;
    this.#careful = region.plan.isCareful(step.pointer);
    this.mode = i32(region.plan.mode);
    this.ip = region.ipAt(step.offset);
    region.registers.depth = this.f.depth;
    if (this.#careful) region.chargeCurrent();
    this.f.unwind = () => region.fault(step, false);
  }

  override get targetIsInSegment(): boolean {
    return this.#step.taken?.step !== undefined;
  }

  field(name: FieldName): Value {
    const { immediateAt, length } = this.#step.instruction;
    const patched = name === 'immediate' && this.#readPatched(immediateAt, length);
    if (patched) return patched;
    const value = this.#step.instruction[name as Exclude<FieldName, 'bytes'>];
    return typeof value === 'bigint' ? i64(value) : i32(value);
  }

  effectiveAddress(): Value {
    const { base, index, scale, displacement, displacementAt, immediateAt } = this.#step.instruction;
    const size = this.addressSize;
    const type = size === 64 ? 'i64' : 'i32';
    if (base === RIP_REGISTER) {
      const address = this.ip.add(displacement).to(type);
      if (size !== 64) return this.f.let(address);
      const fromPage = (this.#region.plan.pointer % PAGE_SIZE) + this.#step.offset + Number(displacement);
      return rooted(this, address, { root: NEAR_CODE, displacement: fromPage, narrow: false });
    }
    let sum = base === NO_REGISTER ? constant(type, 0) : this.#region.registers.read(base, size);
    if (index !== NO_REGISTER) {
      const scaled = this.#region.registers.read(index, size);
      const origin = originOfSum(base === NO_REGISTER ? NO_BASE : sum.origin, scaled.origin, scale);
      sum = rooted(this, sum.add(scaled.shl(scale)), origin);
    }
    const patched = this.#readPatched(displacementAt, immediateAt);
    return this.f.let(sum.add(patched?.to(type) ?? displacement).low(size));
  }

  segmentBase(index: Value): Value {
    return this.#isFlat(numberOf(index)) ? i64(0) : segment(index).base;
  }

  call<P extends Types, R extends Types>(routine: Routine<P, R>, ...args: Arguments<P>): Results<R> {
    const { f } = this;
    if (this.#region.registers.conditional)
      throw new Error(`${this.row.mnemonic} uses Context.call in conditional code`);
    this.#region.release();
    this.#region.chargeCurrent();
    f.set(rip, this.ip.u64());
    const results = f.tryCall(routine, ...args);
    if (routine.failed) f.rarely(routine.failed, () => this.#region.fault(this.#step, true));
    return results;
  }

  override segmentMoved(index: Value): void {
    this.#region.pointers.forgetSegment(numberOf(index));
  }

  once(name: string, check: () => void): void {
    const region = this.#region;
    if (region.checks.includes(name)) return;
    check();
    if (!region.registers.conditional) region.checks = [...region.checks, name];
  }

  readGeneral(index: Value, size: number): Value {
    return this.#region.registers.read(numberOf(index), size);
  }

  writeGeneral(index: Value, size: number, value: Value): void {
    this.#region.registers.write(numberOf(index), size, value);
  }

  readXmm(index: Value): Value {
    return this.#region.registers.readXmm(numberOf(index));
  }

  writeXmm(index: Value, value: Value): void {
    this.#region.registers.writeXmm(numberOf(index), value);
  }

  load(operand: MemoryOperand, forWrite: boolean): Value {
    if (this.#careful) return this.f.call(loadData(operand.format, forWrite), operand.segment, operand.offset.u64());
    const place = this.#place(operand, operand.format, Formats[operand.format].bytes, forWrite);
    if (forWrite) this.#modified = { operand, place };
    return this.f.let(place);
  }

  store(operand: MemoryOperand, value: ValueLike): void {
    if (this.#careful) return this.f.call(storeData(operand.format), operand.segment, operand.offset.u64(), value);
    const { format } = operand;
    this.f.set(
      this.#modified?.operand === operand
        ? this.#modified.place
        : this.#place(operand, format, Formats[format].bytes, true),
      value,
    );
  }

  probe(operand: MemoryOperand, bytes: number): void {
    if (this.#careful) this.f.call(probeData, operand.segment, operand.offset.u64(), bytes);
    else this.#place(operand, 'u8', bytes, true);
  }

  /** The constant that lies between two places in the instruction, sign-extended, unless it is fixed. */
  #readPatched(from: number, to: number): Value | undefined {
    if (from < this.#step.fixedBytes || from === to) return undefined;
    const bits = (to - from) * 8;
    return this.f.let(
      cell(INTEGER_FORMATS[bits], this.#step.pointer + from)
        .u64()
        .signExtend(bits),
    );
  }

  #isFlat(index: number): boolean {
    return index < FS && (this.long || Boolean(this.#region.plan.mode & (Mode.FLAT << index)));
  }

  /** Where an operand is in the arena. If it is not simply there, the interpreter gets the instruction. */
  #place(operand: MemoryOperand, format: FormatName, bytes: number, write: boolean): Cell {
    const { registers, pointers } = this.#region;
    const index = numberOf(operand.segment);
    const narrow = operand.addressSize === 16;
    const access = {
      segment: narrow || !this.#isFlat(index) ? index : undefined,
      narrow,
      offset: this.f.let(operand.offset.to(this.wordType)),
      format,
      bytes,
      write,
    };
    const shared = pointers.join(access);
    if (shared) return shared;
    const pageBreak = this.#region.plan.pageBreaks.get(this.#step.pointer);
    if (pageBreak !== undefined) pointers.expectBreak(access, pageBreak);
    if (!registers.conditional) registers.flush();
    return pointers.check(access, !registers.conditional, () => this.#region.escape(this.#step, false));
  }
}
