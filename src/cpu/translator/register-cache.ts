import { type Cell, type Code, type Local, narrowed, type Origin, type Value } from '../../wasm/index.ts';
import { general, HIGH_BYTE, upperWord, xmm } from '../state/registers.ts';

/** Slots 0 to 15 are the general registers, and these follow. */
export const FIRST_XMM = 16;

export interface RegisterState {
  /** A bit for each slot whose local holds its value, and for each that memory does not have yet. */
  readonly cached: number;
  readonly dirty: number;
  /** The cached slots whose local has only the low 16 bits. The rest are in memory. */
  readonly words: number;
  readonly origins: readonly (Origin | undefined)[];
}

export type Residents = Pick<RegisterState, 'cached' | 'words'>;

export const NO_REGISTERS: RegisterState = {
  cached: 0,
  dirty: 0,
  words: 0,
  origins: Array.from({ length: FIRST_XMM }),
};

/** What holds whichever of two flushed ways was taken. */
export const meetRegisters = (a: RegisterState, b: RegisterState): RegisterState => ({
  cached: a.cached & b.cached & ~(a.words ^ b.words),
  dirty: 0,
  words: a.words & b.words,
  origins: a.origins.map((origin, slot) => (origin === b.origins[slot] ? origin : undefined)),
});

/**
 * Keeps registers in locals: loaded on first use, and stored at the next point where the region may be left. Memory is
 * thus nearly always current, which makes exits, calls and faults cheap. Inside an instruction's conditional code
 * the state cannot change, so there a register is read without being cached and written to both places.
 *
 * In 16-bit code a local holds only a register's low word while that is all that is used, which saves merging it.
 */
export class RegisterCache {
  state = NO_REGISTERS;
  /** How many blocks were open at the start of the current instruction. */
  depth = 0;
  readonly #locals: (Local | undefined)[] = Array.from({ length: 2 * FIRST_XMM });
  readonly #size: number;
  readonly #prefersWords: boolean;
  #roots = 0;

  constructor(
    private readonly f: Code,
    codeSize: number,
  ) {
    this.#size = Math.max(codeSize, 32);
    this.#prefersWords = codeSize === 16;
  }

  get conditional(): boolean {
    return this.f.depth > this.depth;
  }

  read(index: number, size: number): Value {
    const slot = index % HIGH_BYTE;
    const held = this.#current(slot, size);
    const exact = size === this.#size || (size === 16 && this.#isWord(slot));
    const value = this.f.let(
      exact
        ? held
        : held
            .i32()
            .shr(index >= HIGH_BYTE ? 8 : 0)
            .low(size),
    );
    if (size === this.#size) value.origin = this.#originOf(slot, false);
    else if (size === 16) value.origin = narrowed(this.#originOf(slot, true));
    return value;
  }

  write(index: number, size: number, value: Value): void {
    const slot = index % HIGH_BYTE;
    const type = this.#size === 64 ? 'i64' : 'i32';
    const mayBecomeWord = this.#prefersWords && !this.conditional && !(this.state.dirty & (1 << slot));
    if (size >= 32) {
      this.#replace(slot, value.to(type), false);
    } else if (size === 16 && (mayBecomeWord || this.#isWord(slot))) {
      this.#replace(slot, value.low(16), true);
    } else {
      const shift = index >= HIGH_BYTE ? 8 : 0;
      const rest = this.#current(slot, size).and(~((2 ** size - 1) << shift));
      this.#replace(slot, rest.or(value.low(size).shl(shift).to(type)), this.#isWord(slot));
    }
    const origin = this.conditional ? undefined : value.origin;
    if (size === 16) this.#setOrigin(slot, narrowed(origin));
    else this.#setOrigin(slot, size === this.#size && !origin?.narrow ? origin : undefined);
  }

  readXmm(index: number): Value {
    return this.f.let(this.#current(FIRST_XMM + index, 128));
  }

  writeXmm(index: number, value: Value): void {
    this.#replace(FIRST_XMM + index, value, false);
  }

  /** Brings memory up to date on a path that leaves, without noting it. */
  store(): void {
    this.#each(this.state.dirty, (slot) => this.f.set(this.#home(slot, this.#isWord(slot)), this.#local(slot)));
  }

  flush(): void {
    if (!this.state.dirty) return;
    this.store();
    const { cached, words, origins } = this.state;
    this.state = { cached, dirty: 0, words, origins };
  }

  forget(): void {
    this.store();
    this.state = NO_REGISTERS;
  }

  /** Leaves exactly these slots cached, with nothing known of their values, as the head of a loop needs. */
  conform({ cached, words }: Residents): void {
    this.store();
    const ready = this.state.cached & ~(this.state.words ^ words);
    this.#each(cached & ~ready, (slot) =>
      this.f.set(this.#local(slot), this.#fetch(slot, (words & (1 << slot)) !== 0)),
    );
    this.state = { cached, dirty: 0, words, origins: NO_REGISTERS.origins };
  }

  #isWord(slot: number): boolean {
    return (this.state.words & (1 << slot)) !== 0;
  }

  /** The register, or its low word if that has the bits that are wanted. */
  #current(slot: number, size: number): Value {
    if (this.state.cached & (1 << slot) && (size <= 16 || !this.#isWord(slot))) return this.#local(slot);
    const word = this.#prefersWords && size <= 16 && !this.conditional;
    const value = this.#fetch(slot, word);
    if (this.conditional) return value;
    this.f.set(this.#local(slot), value);
    this.#note(slot, word, 0);
    return this.#local(slot);
  }

  /** The register or its low word, given that the local does not hold just that. */
  #fetch(slot: number, word: boolean): Value {
    if (!(this.state.cached & (1 << slot))) return this.#home(slot, word);
    return word ? this.#local(slot).low(16) : upperWord(slot).shl(16).or(this.#local(slot));
  }

  #replace(slot: number, value: Value, word: boolean): void {
    const local = this.#local(slot);
    this.f.set(local, value);
    if (!this.conditional) return this.#note(slot, word, 1);
    this.f.set(this.#home(slot, word), local);
    if (this.#isWord(slot) && !word) this.f.set(local, local.low(16));
  }

  #note(slot: number, word: boolean, changed: 0 | 1): void {
    const { cached, dirty, words, origins } = this.state;
    const bit = 1 << slot;
    this.state = {
      cached: cached | bit,
      dirty: dirty | (changed << slot),
      words: word ? words | bit : words & ~bit,
      origins,
    };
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
    const { cached, dirty, words } = this.state;
    const origins = this.state.origins.slice();
    origins[slot] = origin;
    this.state = { cached, dirty, words, origins };
  }

  #home(slot: number, word = false): Cell {
    return slot >= FIRST_XMM ? xmm(slot - FIRST_XMM) : general(slot, word ? 16 : this.#size);
  }

  #local(slot: number): Local {
    return (this.#locals[slot] ??= this.f.declare(this.#home(slot).type));
  }

  #each(slots: number, visit: (slot: number) => void): void {
    for (let rest = slots; rest; rest &= rest - 1) visit(31 - Math.clz32(rest & -rest));
  }
}
