import { PAGE_SIZE } from '../../hardware/arena.ts';
import {
  type Arguments,
  type Cell,
  constant,
  type FormatName,
  Formats,
  i32,
  i64,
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
import { NO_REGISTER, rip, RIP_REGISTER, segment } from '../state/registers.ts';
import type { Step } from './discovery.ts';
import { NEAR_CODE } from './pointer-cache.ts';
import type { RegionCode } from './region-code.ts';

const numberOf = (value: Value): number => value.constant as number;

/** Marks a new value as a known distance from a root. One that is already frozen has its own origin. */
function rooted(c: Context, value: Value, root: unknown, displacement: number): Value {
  return value.frozen ? value : Object.assign(c.f.let(value), { root, displacement });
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
    const value = this.#step.instruction[name as Exclude<FieldName, 'bytes'>];
    return typeof value === 'bigint' ? i64(value) : i32(value);
  }

  effectiveAddress(): Value {
    const { base, index, scale, displacement } = this.#step.instruction;
    const size = Math.max(this.addressSize, 32);
    const type = size === 64 ? 'i64' : 'i32';
    if (base === RIP_REGISTER) {
      const address = this.ip.add(displacement).to(type);
      const inPage = this.#region.plan.pointer % PAGE_SIZE;
      return size === 64
        ? rooted(this, address, NEAR_CODE, inPage + this.#step.offset + Number(displacement))
        : this.f.let(address);
    }
    let sum = base === NO_REGISTER ? constant(type, 0) : this.#region.registers.read(base, size);
    if (index !== NO_REGISTER) {
      const scaled = this.#region.registers.read(index, size);
      const known = scaled.root !== undefined && (sum.root !== undefined || base === NO_REGISTER);
      const root = known ? `(${sum.root}+${scaled.root}<<${scale})` : undefined;
      sum = rooted(this, sum.add(scaled.shl(scale)), root, sum.displacement + scaled.displacement * 2 ** scale);
    }
    return this.f.let(sum.add(displacement).low(this.addressSize));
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

  #isFlat(index: number): boolean {
    return index < FS && (this.long || Boolean(this.#region.plan.mode & (Mode.FLAT << index)));
  }

  /** Where an operand is in the arena. If it is not simply there, the interpreter gets the instruction. */
  #place({ segment: selector, offset }: MemoryOperand, format: FormatName, bytes: number, write: boolean): Cell {
    const { f } = this;
    const { registers, pointers } = this.#region;
    const index = numberOf(selector);
    const flat = this.#isFlat(index);
    let linear = f.let(offset.to(this.wordType));
    if (!flat) {
      const known = linear.constant !== undefined;
      const root = known || linear.root !== undefined ? `${index}:${linear.root}` : undefined;
      const base = segment(index).base.to(this.wordType);
      linear = rooted(this, base.add(linear), root, known ? Number(linear.constant) : linear.displacement);
    }
    const shared = pointers.join(linear, format, bytes, write);
    if (shared) return shared;
    if (!registers.conditional) registers.flush();
    const giveUp = (): void => this.#region.escape(this.#step, false);
    return pointers.check(
      linear,
      format,
      bytes,
      write,
      !registers.conditional,
      giveUp,
      flat || this.long ? undefined : { index, offset },
    );
  }
}
