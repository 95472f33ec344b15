import type { TraceEvent, TraceFields } from '../../hardware/trace.ts';

export const hex = (value: number, digits = 2): string => `0x${value.toString(16).padStart(digits, '0')}`;

/** The fields by which a command's trace event says which sectors it touches. */
export function sectorFields(access: 'read' | 'write', lba: number, count: number, sectorSize: number): TraceFields {
  return { access, lba, count, offset: lba * sectorSize, bytes: count * sectorSize };
}

/** One trace event for each command of a device, emitted once its result is known. */
export class CommandTrace {
  readonly #event: TraceEvent;
  #fields: TraceFields | undefined;

  constructor(event: TraceEvent) {
    this.#event = event;
  }

  /** Callers test this before they decode the fields for `begin`. */
  get enabled(): boolean {
    return this.#event.enabled;
  }

  begin(fields: TraceFields): void {
    this.#fields = fields;
  }

  discard(): void {
    this.#fields = undefined;
  }

  /** `late` holds fields that only the end of the command settles. */
  end(result: string, late?: TraceFields): void {
    const fields = this.#fields;
    this.#fields = undefined;
    if (fields && this.enabled) this.#event.emit({ ...fields, ...late, result });
  }
}
