export interface Range {
  start: number;
  /** Exclusive. */
  end: number;
}

/** A set of offsets. It takes memory for each run, so a fine bitmap of a huge disk costs nothing until it is used. */
export class Ranges {
  /** In rising order: where the first run starts, where it ends, where the second starts, and so on. */
  #edges: number[] = [];
  #count = 0;

  /** How many offsets it holds. */
  get count(): number {
    return this.#count;
  }

  add(start: number, end: number): void {
    this.#assign(start, end, true);
  }

  remove(start: number, end: number): void {
    this.#assign(start, end, false);
  }

  /** The first run within the bounds, cut to fit them. */
  next(start = 0, end = Infinity): Range | undefined {
    const index = this.#edgesUpTo(start) & ~1;
    if (index === this.#edges.length) return undefined;
    const run = { start: Math.max(start, this.#edges[index]), end: Math.min(end, this.#edges[index + 1]) };
    return run.start < run.end ? run : undefined;
  }

  *[Symbol.iterator](): Generator<Range> {
    for (let run = this.next(); run; run = this.next(run.end)) yield run;
  }

  #assign(start: number, end: number, present: boolean): void {
    if (start >= end) return;
    for (let run = this.next(start, end); run; run = this.next(run.end, end)) this.#count -= run.end - run.start;
    if (present) this.#count += end - start;
    // An odd number of edges below an offset means that it lies in a run.
    const [first, last] = [this.#edgesUpTo(start - 1), this.#edgesUpTo(end)];
    const differs = (edges: number): boolean => (edges % 2 === 1) !== present;
    this.#edges.splice(first, last - first, ...(differs(first) ? [start] : []), ...(differs(last) ? [end] : []));
  }

  #edgesUpTo(offset: number): number {
    let [low, high] = [0, this.#edges.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#edges[middle] <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
