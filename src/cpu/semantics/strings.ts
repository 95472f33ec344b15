// String instructions. With REP they work through a page at a time, straight on memory where they can.
import { cell, type Code, family, i32, i64, type Local, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { linearOf, loadData, probeData, probeRun, storeData } from '../memory/access.ts';
import { roomInPage } from '../memory/linear.ts';
import { PAGE_MASK } from '../memory/tlb.ts';
import { AX, CX, DI, DX, ES, Flag, SI } from '../state/bits.ts';
import { budgetSpent, spend } from '../state/budget.ts';
import { faulting } from '../state/fault.ts';
import { context, Mode } from '../state/mode.ts';
import { general, INTEGER_FORMATS, systemFlags } from '../state/registers.ts';
import { checkPort } from '../system/ports.ts';
import type { Context } from './context.ts';
import { Flags } from './flags.ts';
import { MemoryOperand, type Operand } from './operands.ts';

/** Where an element comes from or goes to: DS:SI, ES:DI, the accumulator or the port in DX. */
type End = 'source' | 'destination' | 'accumulator' | 'port';

/** A comparison subtracts `from` from `to`; anything else copies `from` to `to`. */
const OPERATIONS = {
  movs: { to: 'destination', from: 'source', compares: false },
  stos: { to: 'destination', from: 'accumulator', compares: false },
  lods: { to: 'accumulator', from: 'source', compares: false },
  ins: { to: 'destination', from: 'port', compares: false },
  outs: { to: 'port', from: 'source', compares: false },
  cmps: { to: 'source', from: 'destination', compares: true },
  scas: { to: 'accumulator', from: 'destination', compares: true },
} as const satisfies Record<string, { to: End; from: End; compares: boolean }>;

export type StringOperation = keyof typeof OPERATIONS;

const POINTERS: Partial<Record<End, number>> = { source: SI, destination: DI };
const backwards = systemFlags.has(Flag.DF);

/** One element, without REP. The row's operands are in the order `to`, `from`. */
export const stringOnce =
  (name: StringOperation) =>
  (c: Context, to: Operand, from: Operand): void => {
    const { f } = c;
    const operation = OPERATIONS[name];
    const bytes = (operation.to === 'port' ? from : to).size / 8;
    if (operation.to === 'port' || operation.from === 'port') {
      const port = (operation.to === 'port' ? to : from).read();
      checkPort(f, port, bytes);
      if (to instanceof MemoryOperand) {
        // The port is read only once the write is sure to succeed, and then the instruction must not start again.
        f.call(probeData, ES, to.offset.u64(), bytes);
        f.call(storeData(to.format), ES, to.offset.u64(), c.call(host.portRead, port, bytes));
      } else {
        c.call(host.portWrite, port, from.read(), bytes);
      }
      c.outcome = { kind: 'recheck' };
    } else if (operation.compares) {
      c.flags.setSubtract(to.size, to.read(), from.read());
    } else {
      to.write(from.read());
    }
    for (const index of [POINTERS[operation.to], POINTERS[operation.from]]) {
      if (index !== undefined)
        c.register(index, c.addressSize).update((old) => old.add(backwards.select(-bytes, bytes).s64().to(old.type)));
    }
  };

/** From this many elements on, one bulk copy or fill is cheaper than a loop. */
const BULK_ELEMENTS = 16;
/** How many bytes of a direct run cost as much of the budget as one instruction. */
const BYTES_PER_INSTRUCTION = 32;

/** Writes the routine for one repeated operation. */
class Repetition {
  readonly #operation: (typeof OPERATIONS)[StringOperation];
  readonly #bytes: number;
  /** The ends that are in memory. */
  readonly #ends: End[];
  readonly #step: Value;
  readonly #port = general(DX, 16);

  constructor(
    readonly f: Code,
    readonly name: StringOperation,
    readonly size: number,
    readonly addressSize: number,
    readonly sourceSegment: Value,
    /** For a comparison: 1 to go on while elements are equal, 0 while they differ. */
    readonly whileEqual: Value,
  ) {
    this.#operation = OPERATIONS[name];
    this.#bytes = size / 8;
    this.#ends = [this.#operation.from, this.#operation.to].filter((end) => end in POINTERS);
    this.#step = f.let(backwards.select(-this.#bytes, this.#bytes));
  }

  /** Returns 1 if elements remain when the board wants its turn. */
  emit(): void {
    const { f } = this;
    const count = this.#register(CX);
    if (this.name === 'ins' || this.name === 'outs') checkPort(f, this.#port, this.#bytes);
    f.returnIf(count.isZero(), 0);
    f.loop((again) => {
      const run = f.variable(count.minU(PAGE_MASK + 1).i32());
      for (const end of this.#ends) f.set(run, run.minU(this.#elementsInReach(end)));
      f.block((moved) => {
        f.if(run.nonZero().and(context.lacks(Mode.STRICT)), () => this.#tryDirectly(run, () => f.br(moved)));
        f.loop((next) => {
          const stops = this.#element(
            (end) => this.#readSlowly(end),
            (value) => this.#writeSlowly(value),
          );
          this.#advance(i32(1));
          f.returnIf(stops.or(count.isZero()), 0);
          spend(f, 1);
          f.returnIf(context.has(Mode.STRICT), 1);
          f.brIf(budgetSpent, moved);
          f.set(run, run.sub(1));
          f.brIf(run.gtS(0), next);
        });
      });
      f.returnIf(count.isZero(), 0);
      f.brIf(budgetSpent.isZero(), again);
    });
    // It is counted again when it goes on, and the count must not depend on where the board had its turns.
    spend(f, -1);
    f.return(1);
  }

  #register(index: number): Value {
    return general(index, this.addressSize).u64();
  }

  #segment(end: End): Value {
    return end === 'source' ? this.sourceSegment : i32(ES);
  }

  #isWritten(end: End): boolean {
    return end === this.#operation.to && !this.#operation.compares;
  }

  /** How many elements lie before the page ends or the offset wraps. */
  #elementsInReach(end: End): Value {
    const offset = this.#register(POINTERS[end]!);
    const linear = this.f.let(linearOf(this.#segment(end), offset));
    const ahead = offset.not().low(this.addressSize).minU(roomInPage(linear).sub(1).u64()).i32().add(1);
    const behind = offset.minU(linear.and(PAGE_MASK)).i32().add(this.#bytes);
    return backwards.select(behind, ahead).shr(Math.log2(this.#bytes));
  }

  /** Handles one element, and says whether a comparison ends there. */
  #element(read: (end: End) => Value, write: (value: Value) => void): Value {
    const { to, from, compares } = this.#operation;
    if (!compares) {
      if (from === 'port') this.f.call(probeData, ES, this.#register(DI), this.#bytes);
      write(read(from));
      return i32(0);
    }
    const [left, right] = [this.f.let(read(to)), this.f.let(read(from))];
    const flags = new Flags(this.f);
    flags.setSubtract(this.size, left, right);
    flags.flush();
    return left.eq(right).ne(this.whileEqual);
  }

  #readSlowly(end: End): Value {
    if (end === 'accumulator') return general(AX, this.size);
    if (end === 'port') return this.f.call(host.portRead, this.#port, this.#bytes);
    return this.f.call(loadData(INTEGER_FORMATS[this.size]), this.#segment(end), this.#register(POINTERS[end]!));
  }

  #writeSlowly(value: Value): void {
    const { to } = this.#operation;
    if (to === 'accumulator') this.#setRegister(AX, this.size, value);
    else if (to === 'port') this.f.call(host.portWrite, this.#port, value, this.#bytes);
    else this.f.call(storeData(INTEGER_FORMATS[this.size]), ES, this.#register(DI), value);
  }

  /** If the run is plain memory at each end, works on it there and then calls `moved`. */
  #tryDirectly(run: Value, moved: () => void): void {
    const { f } = this;
    const length = f.let(run.mul(this.#bytes));
    const lead = f.let(backwards.select(length.sub(this.#bytes), 0));
    f.block((indirect) => {
      const pointers: Partial<Record<End, Local>> = {};
      for (const end of this.#ends) {
        const start = f.call(
          probeRun(this.#isWritten(end)),
          this.#segment(end),
          this.#register(POINTERS[end]!).sub(lead.u64()),
          length,
        );
        f.brIf(start.isZero(), indirect);
        pointers[end] = f.variable(start.add(lead));
      }
      const finish = (elements: Value): void => {
        this.#advance(elements);
        spend(f, elements.mul(this.#bytes).divU(BYTES_PER_INSTRUCTION));
        moved();
      };
      if (this.name === 'ins' || this.name === 'outs') {
        f.brIf(backwards, indirect);
        const done = f.call(
          host.portBlock,
          this.#port,
          this.#bytes,
          pointers[this.#ends[0]]!,
          length,
          Number(this.name === 'outs'),
        );
        return f.if(done, () => finish(done.divU(this.#bytes)));
      }
      f.if(run.geU(BULK_ELEMENTS), () => this.#tryBulk(pointers, length, lead, () => finish(run)));
      this.#loopDirectly(pointers, run);
      finish(run);
    });
  }

  #tryBulk({ source, destination }: Partial<Record<End, Local>>, length: Value, lead: Value, done: () => void): void {
    const { f } = this;
    if (this.name === 'movs') {
      // Where the destination runs into what is still to be read, the copy repeats a pattern, unlike memory.copy.
      const distance = backwards.select(source!.sub(destination!), destination!.sub(source!));
      f.if(distance.geU(length), () => {
        f.copy(destination!.sub(lead), source!.sub(lead), length);
        done();
      });
    } else if (this.name === 'stos') {
      const value = general(AX, this.size).u64();
      f.if(value.low(8).mul(i64(0x0101010101010101n)).low(this.size).eq(value), () => {
        f.fill(destination!.sub(lead), value.i32(), length);
        done();
      });
    }
  }

  #loopDirectly(pointers: Partial<Record<End, Local>>, run: Value): void {
    const { f } = this;
    const format = INTEGER_FORMATS[this.size];
    const accumulator = f.let(general(AX, this.size));
    const target = pointers[this.#operation.to];
    f.times(run, (index) => {
      const stops = this.#element(
        (end) => (pointers[end] ? cell(format, pointers[end]) : accumulator),
        (value) => (target ? f.set(cell(format, target), value) : this.#writeSlowly(value)),
      );
      f.if(stops, () => {
        this.#advance(index.add(1));
        f.return(0);
      });
      for (const pointer of Object.values(pointers)) f.set(pointer, pointer.add(this.#step));
    });
  }

  #advance(elements: Value): void {
    const move = (index: number, by: Value): void =>
      this.#setRegister(index, this.addressSize, this.#register(index).add(by.s64()));
    for (const end of this.#ends) move(POINTERS[end]!, elements.mul(this.#step));
    move(CX, elements.neg());
  }

  #setRegister(index: number, size: number, value: Value): void {
    if (size >= 32) this.f.set(general(index), value.u64().low(size));
    else this.f.set(general(index, size), value.i32());
  }
}

const repetition = family((name: StringOperation, size: number, addressSize: number) =>
  faulting(`rep.${name}${size}`, ['i32', 'i32'], ['i32'], (f, sourceSegment, whileEqual) =>
    new Repetition(f, name, size, addressSize, sourceSegment, whileEqual).emit(),
  ),
);

export const stringRepeated =
  (name: StringOperation, whileEqual: boolean) =>
  (c: Context, to: Operand, from: Operand): void => {
    const { size } = OPERATIONS[name].to === 'port' ? from : to;
    c.outcome = {
      kind: 'recheck',
      again: c.call(repetition(name, size, c.addressSize), c.field('segment'), Number(whileEqual)),
    };
  };
