/** How long a test waits for an answer that should come at once. It is long, since test machines may be loaded. */
export const PATIENCE_SECONDS = 60;

/** Text as it arrives, consumed up to the next match of a pattern. */
export class Inbox {
  #text = '';
  #closed?: string;
  #wake = () => {};

  push(chunk: string) {
    this.#text += chunk;
    this.#wake();
  }

  close(reason: string) {
    this.#closed ??= reason;
    this.#wake();
  }

  async until(pattern: RegExp, seconds = PATIENCE_SECONDS) {
    const deadline = Date.now() + seconds * 1000;
    for (;;) {
      const match = pattern.exec(this.#text);
      if (match) {
        this.#text = this.#text.slice(match.index + match[0].length);
        return match;
      }
      if (this.#closed || Date.now() >= deadline) {
        const why = this.#closed ?? `no answer in ${seconds} s`;
        throw new Error(`${why}; waited for ${pattern}, after ${JSON.stringify(this.#text.slice(-300))}`);
      }
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, deadline - Date.now());
        this.#wake = () => (clearTimeout(timer), resolve());
      });
    }
  }
}
