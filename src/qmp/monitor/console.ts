import type { Chardev } from '../../machine/chardevs.ts';
import { VERSION } from '../../qapi/generated/version.ts';
import type { TerminalFrontend } from '../chardev/frontend.ts';
import type { QmpServer } from '../server.ts';
import { LineEditor } from './editor.ts';
import { HumanMonitor } from './monitor.ts';

const BANNER = `Drivebay ${VERSION} monitor - type 'help' for more information\r\n`;
/** QEMU's prompt, because scripts wait for it. */
const PROMPT = '(qemu) ';

const encoder = new TextEncoder();

/** The human monitor on a terminal. Input waits while a command runs or its output cannot leave. */
class Console implements TerminalFrontend {
  readonly #monitor: HumanMonitor;
  readonly #chardev: Chardev;
  readonly #decoder = new TextDecoder();
  /** There is one while a peer is connected. */
  #editor: LineEditor | undefined;
  #running = false;
  #focused = true;
  /** Output that waits for the focus, so that it does not land in the middle of the guest's. */
  #unseen = '';

  constructor(server: QmpServer, chardev: Chardev) {
    this.#monitor = HumanMonitor.of(server);
    this.#chardev = chardev;
  }

  room(): number {
    if (!this.#editor) return Infinity;
    return this.busy() || this.#monitor.server.ended ? 0 : 1;
  }

  busy(): boolean {
    return this.#running || this.#chardev.congested;
  }

  receive(bytes: Uint8Array): void {
    for (const character of this.#decoder.decode(bytes, { stream: true })) {
      const line = this.#editor?.type(character);
      if (line !== undefined) void this.#run(line);
    }
  }

  drained(): void {
    this.#chardev.acceptInput();
  }

  event(event: string): void {
    if (event === 'closed') {
      this.#editor = undefined;
      this.#unseen = '';
      this.#chardev.acceptInput();
    } else if (event === 'opened') {
      const complete = (line: string): string[] => this.#monitor.complete(line);
      this.#editor = new LineEditor({ prompt: PROMPT, complete, write: (text) => this.#write(text) });
      this.#write(BANNER);
      this.#prompt();
    }
  }

  focus(focused: boolean): void {
    if (focused === this.#focused) return;
    if (!focused && this.#editor) this.#write('\r\n');
    this.#focused = focused;
    if (!focused) return;
    this.#write(this.#unseen);
    this.#unseen = '';
    this.#prompt();
  }

  async #run(line: string): Promise<void> {
    const editor = this.#editor;
    this.#running = true;
    const output = await this.#monitor.run(line);
    this.#running = false;
    if (editor === this.#editor) this.#write(output);
    this.#prompt();
    this.#chardev.acceptInput();
  }

  #prompt(): void {
    if (this.#focused && !this.#running && !this.#monitor.server.ended) this.#editor?.show();
  }

  #write(text: string): void {
    if (this.#focused) this.#chardev.write(encoder.encode(text));
    else this.#unseen += text;
  }
}

export const attachConsole = (server: QmpServer, chardev: Chardev): (() => void) =>
  chardev.attach(new Console(server, chardev));
