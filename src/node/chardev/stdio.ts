import { Chardev } from '../../hardware/chardev.ts';
import type { ChardevStdio } from '../../qapi/generated/types.ts';
import type { TerminalFrontend } from '../../qmp/chardev/frontend.ts';
import type { Tap } from '../../qmp/host.ts';
import { flushed, send } from './streams.ts';

const CONTROL_C = 0x03;

/** A reader of the output that has gone is no reason to stop the machine. */
const ignore = (): void => {};

/** Standard input and output. A terminal is raw from when a front end attaches until the chardev closes. */
export class StdioChardev extends Chardev {
  static #inUse = false;
  readonly #signal: boolean;

  constructor(id: string, { signal = true }: ChardevStdio, tap: Tap) {
    if (StdioChardev.#inUse) throw new Error('cannot use stdio by multiple character devices');
    super(
      id,
      tap({
        write: (bytes) => send(this, process.stdout, bytes),
        throttleInput: (paused) => void (paused ? process.stdin.pause() : process.stdin.resume()),
        close: () => this.#release(),
      }),
    );
    StdioChardev.#inUse = true;
    this.#signal = signal;
    process.stdout.on('error', ignore);
  }

  override attach(frontend: TerminalFrontend): () => void {
    const detach = super.attach(frontend);
    if (process.stdin.isTTY) process.stdin.setRawMode(!frontend.cooked);
    process.stdin.off('data', this.#receive).on('data', this.#receive).on('error', ignore).resume();
    return detach;
  }

  readonly #receive = (bytes: Buffer): void => {
    // Node's raw mode also turns off the terminal's signals.
    if (this.#signal && process.stdin.isRaw && bytes.includes(CONTROL_C)) process.kill(process.pid, 'SIGINT');
    else this.push(bytes);
  };

  #release(): Promise<void> {
    StdioChardev.#inUse = false;
    process.stdin.off('data', this.#receive).pause();
    if (process.stdin.isRaw) process.stdin.setRawMode(false);
    return flushed(process.stdout);
  }
}
