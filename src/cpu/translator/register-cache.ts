import { type Cell, type Code, type Local, narrowed, type Origin, type Value } from '../../wasm/index.ts';
import { general, HIGH_BYTE, xmm } from '../state/registers.ts';

/** Slots 0 to 15 are the general registers, and these follow. */
export const FIRST_XMM = 16;

export interface RegisterState {
  /** A bit for each slot whose local holds its value, and for each that memory does not have yet. */
  readonly cached: number;
  readonly dirty: number;
  readonly origins: readonly (Origin | undefined)[];
}

export const NO_REGISTERS: RegisterState = { cached: 0, dirty: 0, origins: [] };

/** What holds whichever of two flushed ways was taken. */
export const meetRegisters = (a: RegisterState, b: RegisterState): RegisterState => ({
  cached: a.cached & b.cached,
  dirty: 0,
  origins: a.origins.map((origin, slot) => (origin === b.origins[slot] ? origin : undefined)),
});

/**
 * Keeps registers in locals: loaded on first use, and stored at the next point where the region may be left. Memory is
 * thus nearly always current, which makes exits, calls and faults cheap. Inside an instruction's conditional code
 * the state cannot change, so there a register is read without being cached and written to both places.
 */
export class RegisterCache {
  state = NO_REGISTERS;
  /** How many blocks were open at the start of the current instruction. */
  depth = 0;
  readonly #locals: Local[] = [];
  readonly #size: number;
  #roots = 0;

  constructor(
    private readonly f: Code,
    long: boolean,
  ) {
    this.#size = long ? 64 : 32;
  }

  get conditional(): boolean {
    return this.f.depth > this.depth;
  }

  read(index: number, size: number): Value {
    const slot = index % HIGH_BYTE;
    const whole = this.#current(slot);
    const low = size < this.#size && whole.i32().shr(index >= HIGH_BYTE ? 8 : 0);
    const value = this.f.let(low ? low.low(size) : whole);
    if (!low) value.origin = this.#originOf(slot, false);
    else if (size === 16) value.origin = narrowed(this.#originOf(slot, true));
    return value;
  }

  write(index: number, size: number, value: Value): void {
    const slot = index % HIGH_BYTE;
    const { type } = this.#home(slot);
    if (size < 32) {
      const shift = index >= HIGH_BYTE ? 8 : 0;
      this.#replace(
        slot,
        this.#current(slot)
          .and(~((2 ** size - 1) << shift))
          .or(value.low(size).shl(shift).to(type)),
      );
    } else {
      this.#replace(slot, value.to(type));
    }
    const origin = this.conditional ? undefined : value.origin;
    if (size === 16) this.#setOrigin(slot, narrowed(origin));
    else this.#setOrigin(slot, size === this.#size && !origin?.narrow ? origin : undefined);
  }

  readXmm(index: number): Value {
    return this.f.let(this.#current(FIRST_XMM + index));
  }

  writeXmm(index: number, value: Value): void {
    this.#replace(FIRST_XMM + index, value);
  }

  /** Brings memory up to date on a path that leaves, without noting it. */
  store(): void {
    this.#each(this.state.dirty, (slot) => this.f.set(this.#home(slot), this.#local(slot)));
  }

  flush(): void {
    if (!this.state.dirty) return;
    this.store();
    this.state = { ...this.state, dirty: 0 };
  }

  forget(): void {
    this.store();
    this.state = NO_REGISTERS;
  }

  /** Leaves exactly these slots cached, with nothing known of their values, as the head of a loop needs. */
  conform(slots: number): void {
    this.store();
    this.#each(slots & ~this.state.cached, (slot) => this.f.set(this.#local(slot), this.#home(slot)));
    this.state = { ...NO_REGISTERS, cached: slots };
  }

  #current(slot: number): Value {
    if (!(this.state.cached & (1 << slot))) {
      if (this.conditional) return this.#home(slot);
      this.f.set(this.#local(slot), this.#home(slot));
      this.state = { ...this.state, cached: this.state.cached | (1 << slot) };
    }
    return this.#local(slot);
  }

  #replace(slot: number, value: Value): void {
    this.f.set(this.#local(slot), value);
    if (this.conditional) return this.f.set(this.#home(slot), this.#local(slot));
    const { cached, dirty, origins } = this.state;
    this.state = { cached: cached | (1 << slot), dirty: dirty | (1 << slot), origins };
  }

  /** Makes the register a new root if too little is known of it. */
  #originOf(slot: number, mayBeNarrow: boolean): Origin | undefined {
    const known = this.state.origins[slot];
    if (known && (mayBeNarrow || !known.narrow)) return known;
    if (this.conditional) return undefined;
    const origin = { root: ++this.#roots, displacement: 0, narrow: false };
    this.#setOrigin(slot, origin);
    return origin;
  }

  #setOrigin(slot: number, origin: Origin | undefined): void {
    if (this.state.origins[slot] === origin) return;
    const origins = [...this.state.origins];
    origins[slot] = origin;
    this.state = { ...this.state, origins };
  }

  #home(slot: number): Cell {
    return slot >= FIRST_XMM ? xmm(slot - FIRST_XMM) : general(slot, this.#size);
  }

  #local(slot: number): Local {
    return (this.#locals[slot] ??= this.f.declare(this.#home(slot).type));
  }

  #each(slots: number, visit: (slot: number) => void): void {
    for (let rest = slots; rest; rest &= rest - 1) visit(31 - Math.clz32(rest & -rest));
  }
}
