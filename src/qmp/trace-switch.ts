import type { Machine } from '../machine/machine.ts';

type Tracer = Machine['tracer'];

export const isPattern = (name: string): boolean => name.includes('*');

/** Matches without backtracking, so that no pattern is slow. */
function matches(pattern: string, name: string): boolean {
  if (!isPattern(pattern)) return pattern === name;
  const pieces = pattern.split('*');
  const last = pieces.pop()!;
  if (!name.startsWith(pieces[0])) return false;
  let at = 0;
  for (const piece of pieces) {
    const found = name.indexOf(piece, at);
    if (found < 0) return false;
    at = found + piece.length;
  }
  return name.slice(at).endsWith(last);
}

/** Keeps a trace event enabled while it is logged or any client subscribes to it. */
export class TraceSwitch {
  readonly #tracer: Tracer;
  readonly #logged = new Set<string>();
  readonly #wishes = new Set<ReadonlySet<string>>([this.#logged]);

  constructor(tracer: Tracer, log: (line: string) => void) {
    this.#tracer = tracer;
    tracer.listen((name, fields) => {
      if (this.#logged.has(name)) log([name, ...Object.entries(fields).map((field) => field.join('='))].join(' '));
    });
  }

  /** The events that a pattern matches. A plain name must exist. */
  select(pattern: string): string[] {
    const names = this.#tracer.events.map(({ name }) => name).filter((name) => matches(pattern, name));
    if (!names.length && !isPattern(pattern)) throw new Error(`unknown event "${pattern}"`);
    return names;
  }

  isLogged(name: string): boolean {
    return this.#logged.has(name);
  }

  setLogged(names: string[], logged: boolean): void {
    for (const name of names) {
      if (logged) this.#logged.add(name);
      else this.#logged.delete(name);
    }
    this.#apply();
  }

  /** Returns the function that stops listening. */
  listen(names: ReadonlySet<string>, listener: Parameters<Tracer['listen']>[0]): () => void {
    const stop = this.#tracer.listen((name, fields) => names.has(name) && listener(name, fields));
    this.#wishes.add(names);
    this.#apply();
    return () => {
      stop();
      this.#wishes.delete(names);
      this.#apply();
    };
  }

  #apply(): void {
    for (const event of this.#tracer.events) event.enabled = [...this.#wishes].some((names) => names.has(event.name));
  }
}
