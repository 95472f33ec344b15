/** A screen reader is told once the text has stood still for this long, so that it does not chase a scrolling screen. */
const SETTLE_MS = 400;

/** Puts the lines that are new on a text screen into a live region. */
export class Announcer {
  readonly #region: HTMLElement;
  #told = new Set<string>();
  #latest = '';
  #timer?: ReturnType<typeof setTimeout>;

  constructor(region: HTMLElement) {
    this.#region = region;
  }

  /** Says nothing unless `listening`: a machine that the user is not typing into should not talk over the page. */
  update(lines: string[], listening: boolean): void {
    const text = lines.join('\n');
    if (text === this.#latest) return;
    this.#latest = text;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      // Box-drawing characters would be spelled out one by one.
      const spoken = lines.map((line) => line.replace(/[\u2500-\u259f\s]+/g, ' ').trim()).filter(Boolean);
      this.#region.textContent = listening ? spoken.filter((line) => !this.#told.has(line)).join('\n') : '';
      this.#told = new Set(spoken);
    }, SETTLE_MS);
  }
}
