/** Bytes that are written this often in one era soon after they were translated are left to the interpreter. */
const VOLATILE_WRITES = 3;
/** A longer write loads new code, and does not patch it. */
const MAX_PATCH_BYTES = 8;
const MAX_PATCHED = 1 << 14;

/** What the guest has done to translated bytes, by arena offset. */
export class Rewrites {
  readonly #recent = new Map<number, number>();
  /** These do not lapse, because a byte that is known to be patched is no longer watched. */
  readonly #patched = new Set<number>();

  /** `soon` tells that the code had only just been translated. */
  note(pointer: number, length: number, soon: boolean): void {
    if (length > MAX_PATCH_BYTES) return;
    if (this.#patched.size > MAX_PATCHED) this.#patched.clear();
    for (let at = pointer; at < pointer + length; at++) {
      if (soon) this.#recent.set(at, (this.#recent.get(at) ?? 0) + 1);
      this.#patched.add(at);
    }
  }

  nextEra(): void {
    for (const [pointer, count] of this.#recent) {
      if (count > 1) this.#recent.set(pointer, count - 1);
      else this.#recent.delete(pointer);
    }
  }

  wasPatched(pointer: number, length: number): boolean {
    return this.#patched.size > 0 && anyByte(pointer, length, (at) => this.#patched.has(at));
  }

  isVolatile(pointer: number, length: number): boolean {
    return this.#recent.size > 0 && anyByte(pointer, length, (at) => (this.#recent.get(at) ?? 0) >= VOLATILE_WRITES);
  }
}

function anyByte(pointer: number, length: number, test: (at: number) => boolean): boolean {
  for (let at = pointer; at < pointer + length; at++) if (test(at)) return true;
  return false;
}
