import { Chardev } from '../../machine/chardevs.ts';
import type { Tap } from '../host.ts';
import type { TerminalFrontend } from './frontend.ts';

const CONTROL_A = 0x01;
const READ_SIZE = 4096;
const HELP = [
  '',
  'C-a h    print this help',
  'C-a x    exit emulator',
  'C-a b    send break (magic sysrq)',
  'C-a c    switch between console and monitor',
  'C-a C-a  sends C-a',
  '',
].join('\r\n');

interface Lane {
  frontend: TerminalFrontend;
  /** Holds the input that the front end has no room for yet. */
  queue: Chardev;
  full: boolean;
}

/**
 * Shares one chardev between front ends. All write to it; the input goes to one, at first the first to attach.
 * Ctrl-A starts a command to the multiplexer, which works even while that front end takes no input.
 */
export class MuxChardev extends Chardev {
  readonly #below: Chardev;
  readonly #detach: () => void;
  readonly #quit: () => void;
  /** The first has the focus. */
  #lanes: Lane[] = [];
  #escaped = false;

  /** `quit` is what Ctrl-A X does. */
  constructor(id: string, tap: Tap, below: Chardev, quit: () => void) {
    super(id, tap({ write: (bytes) => below.write(bytes), close: () => this.#detach() }));
    this.#below = below;
    this.#quit = quit;
    this.#detach = below.attach({
      room: () => (this.#lanes[0]?.full === false ? READ_SIZE : 0),
      receive: (bytes) => this.#route(bytes),
      event: (event) => {
        if (event === 'break') this.sendBreak();
        else for (const { queue } of this.#lanes) queue.setConnected(event === 'opened');
      },
      drained: () => this.#lanes.forEach(({ frontend }) => frontend.drained?.()),
    });
  }

  override get attached(): boolean {
    return this.#lanes.length > 0;
  }

  override get connected(): boolean {
    return this.#below.connected;
  }

  override get congested(): boolean {
    return this.#below.congested;
  }

  override attach(frontend: TerminalFrontend): () => void {
    const throttleInput = (full: boolean): void => {
      lane.full = full;
      this.#below.acceptInput();
    };
    const lane: Lane = { frontend, queue: new Chardev(this.id, { write() {}, throttleInput }), full: false };
    frontend.focus?.(!this.attached);
    this.#lanes.push(lane);
    lane.queue.setConnected(this.connected);
    lane.queue.attach(frontend);
    this.#below.acceptInput();
    return () => {
      this.#lanes = this.#lanes.filter((other) => other !== lane);
      this.#lanes[0]?.frontend.focus?.(true);
    };
  }

  override acceptInput(): void {
    for (const { queue } of this.#lanes) queue.acceptInput();
  }

  override sendBreak(): void {
    this.#lanes[0]?.queue.sendBreak();
  }

  #route(bytes: Uint8Array): void {
    let start = 0;
    bytes.forEach((byte, at) => {
      const wasEscaped = this.#escaped;
      this.#escaped = !wasEscaped && byte === CONTROL_A;
      if (wasEscaped === (byte === CONTROL_A)) return;
      this.#lanes[0].queue.push(bytes.subarray(start, at));
      start = at + 1;
      if (wasEscaped) this.#command(String.fromCharCode(byte));
    });
    this.#lanes[0].queue.push(bytes.subarray(start));
  }

  #command(key: string): void {
    if (key === 'h' || key === '?') this.write(new TextEncoder().encode(HELP));
    if (key === 'b') this.sendBreak();
    if (key === 'c') this.#focusNext();
    if (key === 'x') {
      this.write(new TextEncoder().encode('Drivebay: Terminated\r\n'));
      this.#quit();
    }
  }

  #focusNext(): void {
    this.#lanes[0].frontend.focus?.(false);
    this.#lanes.push(this.#lanes.shift()!);
    this.#lanes[0].frontend.focus?.(true);
  }
}
