// The modules that are alive, and which of them to give up. An engine frees its code only by the whole module.

/** The engine's own code for a module is several times its size, and each has a fixed cost too. */
const MAX_BYTES = 20 << 20;
const MAX_MODULES = 2000;
/** A region is in the working set if it ran this lately, and so long after it was made that it is no passing code. */
const WorkingSet = { WithinEras: 32, AfterEras: 2 } as const;

/** It doubles at a third of the room, and with each sixth after that. */
const patienceFor = (bytes: number): number => 2 ** Math.max(0, Math.floor((6 * bytes) / MAX_BYTES) - 1);

interface Member {
  bytes: number;
  madeInEra: number;
}

export interface Module<R> {
  bytes: number;
  regions: Set<R>;
}

export class Modules<R extends Member> {
  readonly #alive = new Set<Module<R>>();
  bytes = 0;

  /** `lastUsed` gives the latest era in which a region ran. */
  constructor(private readonly lastUsed: (region: R) => number) {}

  get size(): number {
    return this.#alive.size;
  }

  get full(): boolean {
    return this.bytes > MAX_BYTES || this.size > MAX_MODULES;
  }

  add(regions: R[]): Module<R> {
    const module = { bytes: regions.reduce((sum, { bytes }) => sum + bytes, 0), regions: new Set(regions) };
    this.#alive.add(module);
    this.bytes += module.bytes;
    return module;
  }

  remove(region: R, module: Module<R>): void {
    module.regions.delete(region);
    if (module.regions.size) return;
    this.#alive.delete(module);
    this.bytes -= module.bytes;
  }

  /**
   * By what factor to raise the threshold, as the guest's working set fills the room. A program that cycles through more
   * code than fits, as a compiler does, would otherwise have all of it translated again and again.
   */
  patience(era: number): number {
    if (patienceFor(this.bytes) === 1) return 1;
    let working = 0;
    for (const { regions } of this.#alive) {
      for (const region of regions) {
        const since = Math.max(region.madeInEra + WorkingSet.AfterEras, era - WorkingSet.WithinEras);
        if (this.lastUsed(region) >= since) working += region.bytes;
      }
    }
    return patienceFor(working);
  }

  /** The regions of the quarter of the modules that has gone longest unused. */
  stalest(): R[] {
    const aged = [...this.#alive].map(({ regions }) => ({
      regions,
      used: Math.max(...[...regions].map(this.lastUsed)),
    }));
    aged.sort((a, b) => a.used - b.used);
    return aged.slice(0, Math.ceil(aged.length / 4)).flatMap(({ regions }) => [...regions]);
  }
}
