// The outcome of recent loads of segment registers. A load still reads its descriptor, and an entry serves only if that,
// the selector and the privilege level are all as they were. So nothing has to invalidate one.
import { type Cell, cell, type Code, type Value } from '../../wasm/index.ts';
import { SS } from '../state/bits.ts';
import { reserve } from '../state/layout.ts';
import { cpl, segment, SEGMENT_BYTES } from '../state/registers.ts';

const ENTRIES = 256;
const RECORDS = reserve(ENTRIES * SEGMENT_BYTES);
const KEY_BYTES = 16;
const KEYS = reserve(ENTRIES * KEY_BYTES);

/** The entry for loading a selector, which is not null, into a register other than CS. */
export class CachedLoad {
  readonly #record: Value;
  readonly #descriptor: Cell;
  readonly #key: Cell;
  readonly #wanted: Value;

  constructor(
    private readonly f: Code,
    private readonly index: Value,
    selector: Value,
  ) {
    const forStack = index.eq(SS);
    // Kernels load the user's selectors too, and one selector often serves for both data and stack.
    const variant = forStack.shl(7).xor(cpl.shl(5));
    const number = f.let(
      selector
        .shr(3)
        .xor(variant)
        .and(ENTRIES - 1),
    );
    this.#record = number.mul(SEGMENT_BYTES).add(RECORDS);
    this.#descriptor = cell('i64', number.mul(KEY_BYTES), KEYS);
    this.#key = cell('i32', number.mul(KEY_BYTES), KEYS + 8);
    this.#wanted = selector.or(cpl.shl(16)).or(forStack.shl(18));
  }

  holds(descriptor: Value): Value {
    return this.#descriptor.eq(descriptor).and(this.#key.eq(this.#wanted));
  }

  /** Loads the register from the entry. */
  replay(): void {
    this.#copy(segment(this.index).address, this.#record);
  }

  /** Fills the entry from the register, which has just been loaded. */
  remember(descriptor: Value): void {
    this.f.set(this.#descriptor, descriptor);
    this.f.set(this.#key, this.#wanted);
    this.#copy(this.#record, segment(this.index).address);
  }

  #copy(target: Value, source: Value): void {
    const [to, from] = [this.f.let(target), this.f.let(source)];
    for (let at = 0; at < SEGMENT_BYTES; at += 16) this.f.set(cell('v128', to, at), cell('v128', from, at));
  }
}
