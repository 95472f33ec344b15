import fc from 'fast-check';

/** The seeds of the random walks. WALKS in the environment asks for more of them. */
export const SEEDS = Array.from({ length: Number(process.env.WALKS ?? 2) }, (_, index) => index + 1);

/** The same choices for the same seed, so that both emulators take the same walk. */
export class Choices {
  readonly #numbers: number[];
  #next = 0;

  constructor(seed: number) {
    this.#numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  }

  below(limit: number) {
    return this.#numbers[this.#next++ % this.#numbers.length] % limit;
  }

  oneIn(odds: number) {
    return this.below(odds) === 0;
  }

  of<T>(...options: T[]) {
    return options[this.below(options.length)];
  }
}
