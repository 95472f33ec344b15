// What the inspector remembers. Each log is bounded, so a machine can run for days.
import type { TraceRecord } from '../../client/index.ts';
import { Observable } from '../shared/watch.ts';

export const COMMAND_LIMIT = 2000;
const TRAFFIC_LIMIT = 500;
const MESSAGE_LENGTH_LIMIT = 4000;
/** A guest that polls with up to this many commands in turn still takes up only as many rows. */
const POLL_CYCLE_LIMIT = 3;

/** The trace events of drive commands, and the protocol that each stands for. */
export const COMMAND_EVENTS: Record<string, string> = {
  ata_command: 'ATA',
  atapi_command: 'ATAPI',
  fdc_command: 'Floppy',
};

export interface CommandFields extends Partial<Record<string, string | number | boolean>> {
  drive: string;
  command: string;
  result: string;
  access?: 'read' | 'write';
  offset?: number;
  bytes?: number;
}

export interface LoggedCommand {
  id: number;
  protocol: string;
  /** Guest time in nanoseconds, of the first of its repeats. */
  time: number;
  repeats: number;
  fields: CommandFields;
  /** All that a filter can match, in lower case. */
  text: string;
}

class BoundedLog<Entry extends { id: number }> extends Observable {
  /** Oldest first. */
  readonly entries: Entry[] = [];
  readonly #limit: number;
  #lastId = 0;

  constructor(limit: number) {
    super();
    this.#limit = limit;
  }

  clear(): void {
    this.entries.length = 0;
    this.changed();
  }

  protected append(entry: Omit<Entry, 'id'>): void {
    this.entries.push({ ...entry, id: ++this.#lastId } as Entry);
    if (this.entries.length > this.#limit) this.entries.shift();
  }
}

export class CommandLog extends BoundedLog<LoggedCommand> {
  /** How many commands came too fast to be reported. */
  dropped = 0;
  /** Each drive's latest rows. Once they are cycling, the first is the one that is due next. */
  readonly #recent = new Map<string, { rows: LoggedCommand[]; cycling: boolean }>();

  constructor() {
    super(COMMAND_LIMIT);
  }

  add(records: TraceRecord[], dropped: number): void {
    this.dropped += dropped;
    for (const { name, time, fields } of records) {
      const protocol = COMMAND_EVENTS[name];
      const text = [protocol, ...Object.entries(fields as CommandFields).flat()].join(' ').toLowerCase();
      this.#addOne({ protocol, time, repeats: 1, fields: fields as CommandFields, text });
    }
    this.changed();
  }

  override clear(): void {
    this.dropped = 0;
    this.#recent.clear();
    super.clear();
  }

  /** A command is counted in an old row only while the drive's last rows come round again in their order. */
  #addOne(command: Omit<LoggedCommand, 'id'>): void {
    const { drive } = command.fields;
    const { rows, cycling } = this.#recent.get(drive) ?? { rows: [], cycling: false };
    const index = rows.findLastIndex((row) => row.text === command.text && row.id >= this.entries[0].id);
    if (cycling ? index === 0 : index >= 0) {
      rows[index].repeats++;
      this.#recent.set(drive, { rows: [...rows.slice(index + 1), rows[index]], cycling: true });
    } else {
      this.append(command);
      const before = cycling ? [] : rows.slice(1 - POLL_CYCLE_LIMIT);
      this.#recent.set(drive, { rows: [...before, this.entries.at(-1)!], cycling: false });
    }
  }
}

export interface LoggedMessage {
  id: number;
  monitor: string;
  direction: 'sent' | 'received';
  text: string;
}

export class TrafficLog extends BoundedLog<LoggedMessage> {
  constructor() {
    super(TRAFFIC_LIMIT);
  }

  add({ text, ...message }: Omit<LoggedMessage, 'id'>): void {
    // A slice would keep the whole of a long message alive.
    const start = text.length > MESSAGE_LENGTH_LIMIT && structuredClone(text.slice(0, MESSAGE_LENGTH_LIMIT));
    this.append({ ...message, text: start ? `${start}… (${text.length} characters)` : text });
    this.changed();
  }
}
