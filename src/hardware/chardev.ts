export type CharEvent = 'opened' | 'closed' | 'break';

/** The end of a byte stream that a device or a monitor holds. */
export interface CharFrontend {
  /** How many bytes it can take now. When that rises from zero, it calls `Chardev.acceptInput`. */
  room(): number;
  receive(bytes: Uint8Array): void;
  event?(event: CharEvent): void;
  /** The back end is no longer congested. */
  drained?(): void;
}

/** The end that a socket, a file or a message port holds. */
export interface CharBackend {
  /** Takes all of the bytes, which are the back end's to keep. */
  write(bytes: Uint8Array<ArrayBuffer>): void;
  /** Asks the source to hold back input, or to go on. Input that comes regardless is still queued. */
  throttleInput?(paused: boolean): void;
  /** Settles when what was written has left. */
  close?(): Promise<void> | void;
}

const OUTPUT_BATCH = 4096;
const INPUT_HIGH_WATER = 64 << 10;

/** A byte stream between a front end and a back end. Input waits here until the front end has room for it. */
export class Chardev {
  /** The back end as query-chardev describes it. */
  filename = '';

  readonly #backend: CharBackend;
  readonly #input: Uint8Array[] = [];
  readonly #output = new Uint8Array(OUTPUT_BATCH);
  #frontend: CharFrontend | undefined;
  #inputLength = 0;
  #outputLength = 0;
  #connected = true;
  #congested = false;
  #throttled = false;
  #delivering = false;

  constructor(
    readonly id: string,
    backend: CharBackend,
  ) {
    this.#backend = backend;
  }

  get attached(): boolean {
    return this.#frontend !== undefined;
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** The reader has fallen behind. Writes are still taken, but a front end that can wait should. */
  get congested(): boolean {
    return this.#congested;
  }

  /** The front end hears 'opened' at once if the stream is connected. Returns the function that detaches it. */
  attach(frontend: CharFrontend): () => void {
    if (this.#frontend) throw new Error(`chardev '${this.id}' is already in use`);
    this.#frontend = frontend;
    if (this.#connected) frontend.event?.('opened');
    this.acceptInput();
    return () => {
      if (this.#frontend === frontend) this.#frontend = undefined;
    };
  }

  write(bytes: Uint8Array): void {
    this.flush();
    this.#backend.write(bytes.slice());
  }

  /** For a device that sends a byte at a time: those of one CPU slice reach the back end together. */
  writeByte(byte: number): void {
    if (!this.#outputLength) queueMicrotask(() => this.flush());
    this.#output[this.#outputLength++] = byte;
    if (this.#outputLength === OUTPUT_BATCH) this.flush();
  }

  flush(): void {
    if (!this.#outputLength) return;
    const bytes = this.#output.slice(0, this.#outputLength);
    this.#outputLength = 0;
    this.#backend.write(bytes);
  }

  /** Hands the front end as much queued input as it has room for. */
  acceptInput(): void {
    if (this.#delivering || !this.#inputLength) return;
    this.#delivering = true;
    try {
      for (let room; this.#inputLength && (room = this.#frontend?.room());) {
        const chunk = this.#input[0];
        if (room >= chunk.length) this.#input.shift();
        else this.#input[0] = chunk.subarray(room);
        const piece = chunk.subarray(0, room);
        this.#inputLength -= piece.length;
        this.#frontend!.receive(piece);
      }
    } finally {
      this.#delivering = false;
    }
    const throttled = this.#inputLength > INPUT_HIGH_WATER;
    if (throttled !== this.#throttled) this.#backend.throttleInput?.((this.#throttled = throttled));
  }

  /** For the back end: input, whose bytes must not change afterwards. */
  push(bytes: Uint8Array): void {
    if (!bytes.length) return;
    this.#input.push(bytes);
    this.#inputLength += bytes.length;
    this.acceptInput();
  }

  /** For the back end: a peer came or went. A stream starts out connected. */
  setConnected(connected: boolean): void {
    if (connected === this.#connected) return;
    this.#connected = connected;
    this.#frontend?.event?.(connected ? 'opened' : 'closed');
    if (!connected) this.setCongested(false);
  }

  /** For the back end. */
  setCongested(congested: boolean): void {
    if (congested === this.#congested) return;
    this.#congested = congested;
    if (!congested) this.#frontend?.drained?.();
  }

  sendBreak(): void {
    this.#frontend?.event?.('break');
  }

  async close(): Promise<void> {
    this.flush();
    await this.#backend.close?.();
  }
}
