export type TraceFields = Record<string, string | number | boolean>;

/** Callers test `enabled` before they build the fields, so that a disabled event costs one load. */
export interface TraceEvent {
  readonly name: string;
  enabled: boolean;
  emit(fields: TraceFields): void;
}

export type TraceListener = (name: string, fields: TraceFields) => void;

/** A machine's named trace events. */
export class Tracer {
  readonly #events = new Map<string, TraceEvent>();
  readonly #listeners = new Set<TraceListener>();

  /** Declares an event, or returns the one that already has this name. */
  event(name: string): TraceEvent {
    let event = this.#events.get(name);
    if (!event) {
      event = { name, enabled: false, emit: (fields) => this.#listeners.forEach((listen) => listen(name, fields)) };
      this.#events.set(name, event);
    }
    return event;
  }

  get events(): TraceEvent[] {
    return [...this.#events.values()];
  }

  /** Returns the function that stops listening. */
  listen(listener: TraceListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}
