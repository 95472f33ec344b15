import type { Machine } from '../../machine/machine.ts';

export type DebugPoint = Machine['cpu']['debugger']['points'][number];

const MAX_POINTS = 256;

const same = (a: DebugPoint, b: DebugPoint): boolean =>
  a.kind === b.kind && a.address === b.address && a.length === b.length;

/** A machine's breakpoints and stepping. gdb and QMP each own their points, and neither sees the other's. */
export class DebugControl {
  static readonly #all = new WeakMap<Machine, DebugControl>();

  /** What the machine last stopped at, until it next runs. */
  hit: DebugPoint | undefined;
  readonly #points = new Map<object, DebugPoint[]>();

  static of(machine: Machine): DebugControl {
    if (!this.#all.has(machine)) this.#all.set(machine, new DebugControl(machine));
    return this.#all.get(machine)!;
  }

  private constructor(private readonly machine: Machine) {
    machine.events.on('RESUME', () => (this.hit = undefined));
    machine.cpu.debugger.onStop = (point) => {
      this.hit = point;
      machine.pause('debug');
    };
  }

  pointsOf(owner: object): readonly DebugPoint[] {
    return this.#points.get(owner) ?? [];
  }

  add(owner: object, point: DebugPoint): void {
    const others = this.pointsOf(owner).filter((other) => !same(other, point));
    if (others.length >= MAX_POINTS) throw new Error(`There can be at most ${MAX_POINTS} breakpoints`);
    this.#set(owner, [...others, point]);
  }

  /** Returns whether there was such a point. */
  remove(owner: object, point: DebugPoint): boolean {
    const before = this.pointsOf(owner);
    this.#set(
      owner,
      before.filter((other) => !same(other, point)),
    );
    return this.pointsOf(owner).length < before.length;
  }

  removeAll(owner: object): void {
    this.#set(owner, []);
  }

  /** Runs one instruction, between a RESUME and a STOP. Guest time hardly moves, and no interrupt is taken. */
  step(): void {
    const { machine } = this;
    if (machine.running) throw new Error('The machine has to be stopped before it can step');
    machine.resume();
    machine.cpu.step();
    machine.pause('debug');
  }

  #set(owner: object, points: DebugPoint[]): void {
    this.#points.set(owner, points);
    this.machine.cpu.debugger.points = [...this.#points.values()].flat();
  }
}
