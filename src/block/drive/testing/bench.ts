// The surroundings of a drive controller under test, in this process.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Arena } from '../../../hardware/arena.ts';
import { MemoryBus } from '../../../hardware/memory.ts';
import { PortBus } from '../../../hardware/ports.ts';
import { type TraceFields, Tracer } from '../../../hardware/trace.ts';
import { Drive, type DriveEvent, type DriveOptions } from '../../drive.ts';
import { MemoryNode } from '../../protocols/memory.ts';
import type { Access, Bus } from './bus.ts';

const RAM_SIZE = 2 << 20;

/** Host time that moves only when the test says so. */
export class ManualHost {
  #time = 0;
  readonly #timers = new Set<{ at: number; fire(): void }>();

  now = () => this.#time;

  setTimer = (milliseconds: number, fire: () => void) => {
    const timer = { at: this.#time + milliseconds, fire };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  };

  async advance(milliseconds: number) {
    this.#time += milliseconds;
    for (const timer of this.#timers) if (timer.at <= this.#time && this.#timers.delete(timer)) timer.fire();
    await nextTurn();
  }
}

/** A medium whose requests can be held up or made to fail. It never answers at once unless `prompt` is set. */
export class TestMedium extends MemoryNode {
  prompt = false;
  failure: Error | undefined;
  reads = 0;
  flushes = 0;
  #gate: Promise<void> | undefined;

  /** Returns the function that lets the requests through, and waits for them. */
  hold() {
    let open!: () => void;
    this.#gate = new Promise((resolve) => (open = resolve));
    return async () => {
      this.#gate = undefined;
      open();
      await nextTurn();
    };
  }

  override async flush() {
    await this.#pass();
    this.flushes++;
  }

  protected override async readRange(offset: number, into: Uint8Array) {
    this.reads++;
    await this.#pass();
    super.tryReadRange(offset, into);
  }

  protected override tryReadRange(offset: number, into: Uint8Array) {
    return this.prompt && super.tryReadRange(offset, into);
  }

  protected override async writeRange(offset: number, data: Uint8Array) {
    await this.#pass();
    await super.writeRange(offset, data);
  }

  async #pass() {
    await this.#gate;
    if (this.failure) throw this.failure;
  }
}

export class Bench implements Bus {
  readonly host = new ManualHost();
  readonly ports = new PortBus();
  readonly tracer = new Tracer();
  readonly memory = new MemoryBus(new Arena(RAM_SIZE));
  readonly ram = this.memory.arena.allocate('ram', RAM_SIZE);
  /** All but the 'waiting' ones. */
  readonly events: DriveEvent[] = [];
  readonly #levels: boolean[] = [];

  constructor() {
    this.memory.map({ base: 0, size: RAM_SIZE, block: this.ram });
  }

  drive(name: string, medium?: TestMedium, options: Partial<DriveOptions> = {}) {
    const drive = new Drive({ name, host: this.host, medium, ...options });
    drive.listen((event) => event.type !== 'waiting' && this.events.push(event));
    return drive;
  }

  line(number: number) {
    return (level: boolean) => void (this.#levels[number] = level);
  }

  /** Turns every trace event on, and returns the list that they go to. */
  record() {
    const list: TraceFields[] = [];
    for (const event of this.tracer.events) event.enabled = true;
    this.tracer.listen((event, fields) => list.push({ event, ...fields }));
    return list;
  }

  async access(accesses: Access[]) {
    return accesses.flatMap(([size, port, value]) => {
      if (value === undefined) return [this.ports.read(port, size)];
      this.ports.write(port, value, size);
      return [];
    });
  }

  async readMemory(address: number, length: number) {
    return Buffer.from(this.ram.bytes.subarray(address, address + length));
  }

  async writeMemory(address: number, data: Uint8Array) {
    this.memory.write(address, data);
  }

  async irq(line: number) {
    return this.#levels[line] ?? false;
  }
}
