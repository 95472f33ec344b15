/** A small seeded generator (SplitMix32), so that every run of a test makes the same cases. */
export class Random {
  #state = 0;

  /** CPU_TEST_SEED gives other cases, for longer searches by hand. */
  constructor(seed: string) {
    for (const character of seed + (process.env.CPU_TEST_SEED ?? ''))
      this.#state = this.word() ^ character.charCodeAt(0);
  }

  word() {
    let mixed = (this.#state = (this.#state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (mixed ^ (mixed >>> 15)) >>> 0;
  }

  below(limit: number) {
    return Math.floor((this.word() / 2 ** 32) * limit);
  }

  /** Both ends are included. */
  between(low: number, high: number) {
    return low + this.below(high - low + 1);
  }

  oneIn(count: number) {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  bits(count: number) {
    return BigInt.asUintN(count, (BigInt(this.word()) << 32n) | BigInt(this.word()));
  }

  bytes(count: number) {
    return Array.from({ length: count }, () => this.below(256));
  }
}
