import { PAGE_SIZE } from '../../hardware/arena.ts';
import { Access } from '../memory/tlb.ts';

/** A breakpoint or watchpoint of a debugger outside the guest. The guest cannot see it, and memory is not changed. */
export interface DebugPoint {
  kind: 'execute' | 'read' | 'write' | 'access';
  /** Linear. */
  address: bigint;
  length: number;
}

interface DebuggedCpu {
  stop(): void;
  pointsChanged(any: boolean): void;
}

const kindsOf = (access: number): DebugPoint['kind'][] =>
  access & Access.FETCH ? ['execute'] : [access & Access.WRITE ? 'write' : 'read', 'access'];

export class Debugger {
  /**
   * Called before the instruction at a breakpoint, or during the one that touches a watchpoint; `Cpu.run` then returns.
   * When it runs again, it passes over that breakpoint once.
   */
  onStop: (point: DebugPoint) => void = () => {};
  #points: readonly DebugPoint[] = [];
  #passing: bigint | undefined;

  constructor(private readonly cpu: DebuggedCpu) {}

  get points(): readonly DebugPoint[] {
    return this.#points;
  }

  set points(points: readonly DebugPoint[]) {
    this.#points = points;
    if (!points.some(({ address }) => address === this.#passing)) this.#passing = undefined;
    this.cpu.pointsChanged(points.length > 0);
  }

  /** Lets the instruction at this address run once, even if it has a breakpoint. */
  passOver(linear: bigint): void {
    this.#passing = linear;
  }

  // The CPU asks these, and only while there are points.

  watchesPage(linear: bigint, access: number): boolean {
    // A read-modify-write reads through the entry for writing.
    const kinds = access & Access.WRITE ? [...kindsOf(access), 'read' as const] : kindsOf(access);
    return this.#find(linear & -BigInt(PAGE_SIZE), PAGE_SIZE, kinds) !== undefined;
  }

  seeAccess(linear: bigint, length: number, access: number): void {
    if (!(access & Access.FETCH)) this.#stopFor(this.#find(linear, length, kindsOf(access)));
  }

  stopsAt(linear: bigint): boolean {
    const address = BigInt.asUintN(64, linear);
    const stops = address !== this.#passing && this.#stopFor(this.#find(address, 1, ['execute']));
    this.#passing = stops ? address : undefined;
    return stops;
  }

  #find(linear: bigint, length: number, kinds: DebugPoint['kind'][]): DebugPoint | undefined {
    const start = BigInt.asUintN(64, linear);
    return this.#points.find(
      ({ kind, address, length: size }) =>
        kinds.includes(kind) &&
        address < start + BigInt(length) &&
        start < address + BigInt(kind === 'execute' ? 1 : size),
    );
  }

  #stopFor(point: DebugPoint | undefined): boolean {
    if (!point) return false;
    this.cpu.stop();
    this.onStop(point);
    return true;
  }
}
