// The public interface. It is all that dist/types describes, so it may not import from a library.
import type { QmpClient } from '../qapi/generated/client.ts';
import type { Picture, ScreenState } from './pictures.ts';

export type * from './pictures.ts';

/** A URL (in Node, a path or a URL), a Blob or File, or bytes. */
export type Image = string | URL | Blob | ArrayBuffer | ArrayBufferView;

export interface MachineOptions {
  cdrom?: Image;
  fda?: Image;
  fdb?: Image;
  hda?: Image;
  hdb?: Image;
  /** A Linux or Multiboot kernel to start in place of a boot sector. */
  kernel?: Image;
  initrd?: Image;
  /** The kernel's command line. */
  append?: string;
  /** A saved state to start from in place of booting. The drives must hold the images that it was saved with. */
  state?: Image;
  /** Waits for the `migrate-incoming` command in place of booting. */
  incoming?: boolean;
  /** MiB of RAM. Default 128, or what `state` has. */
  memory?: number;
  /** Drive letters in the order to try them: `a` floppy, `c` hard disk, `d` CD/DVD. Default `cad`. */
  boot?: string;
  /** Saves the guest's writes under this name. Without it they last until the machine closes. */
  persist?: string;
  /** Starts from what `persist` has saved but saves nothing, so it also works while that is open elsewhere. */
  throwaway?: boolean;
  /** Cuts the machine off from the image library and all saved machines. */
  isolated?: boolean;
  /** Leaves the CPU stopped until the `cont` command. */
  paused?: boolean;
  /** Replaces SeaBIOS. */
  bios?: Image;
  /** Replaces SeaVGABIOS. */
  vgaBios?: Image;
  /** Files that the images refer to by name, such as the BIN of a CUE sheet that is given as a File. */
  files?: File[];
  /** Gives up starting the machine. It has no effect once the machine exists. */
  signal?: AbortSignal;
  /** Hears of long work during the start, such as a download. */
  onProgress?: (progress: Progress) => void;
}

export interface Progress {
  /** What is being done, such as `download` or `unpack`. */
  action: string;
  filename: string;
  /** Bytes. The total is absent where a server does not give it. */
  done: number;
  total?: number;
}

export interface WaitOptions {
  /** Milliseconds. By default the wait lasts until the machine closes. */
  timeout?: number;
  signal?: AbortSignal;
}

/** The first serial port. Text is UTF-8. */
export interface SerialPort {
  write(data: string | Uint8Array): void;
  /** Finds the first match in the output that no earlier wait has consumed, and consumes up to its end. */
  waitFor(pattern: RegExp | string, options?: WaitOptions): Promise<RegExpExecArray>;
  /** Passes on the recent output, and then all that follows. Returns the function that stops it. */
  subscribe(listener: (bytes: Uint8Array) => void): () => void;
}

export interface Screen {
  /** The lines of a text mode without their trailing blanks; empty in a graphics mode. */
  text(): Promise<string>;
  /** Waits until `text()` matches. */
  waitFor(pattern: RegExp | string, options?: WaitOptions): Promise<RegExpExecArray>;
  capture(): Promise<Picture>;
  /** Keeps the screen drawn on a canvas, in a browser. Returns the function that stops it. */
  attach(canvas: HTMLCanvasElement, onChange?: (state: ScreenState) => void): () => void;
}

export interface Keyboard {
  /** Types as on a US keyboard, as fast as the guest takes the keys. */
  type(text: string): Promise<void>;
  /** Presses keys together and lets go: `press('ctrl', 'alt', 'delete')`. The names are QEMU's. */
  press(...keys: string[]): Promise<void>;
}

export interface Machine {
  readonly qmp: QmpClient;
  readonly serial: SerialPort;
  readonly screen: Screen;
  readonly keyboard: Keyboard;
  /** Settles when the machine has gone: after `close` or the `quit` command, or with the error that ended it. */
  readonly closed: Promise<Error | undefined>;
  /** Opens another monitor. The port carries the raw protocol as strings, greeting first. */
  connectQmp(): MessagePort;
  /** Returns for each file a `filename` that QMP commands accept. Add files that belong together in one call. */
  addFiles(...files: Blob[]): Promise<string[]>;
  /** Takes over one end of a MessageChannel, and returns a `uri` for one `migrate` or `migrate-incoming`. */
  addPort(port: MessagePort): Promise<string>;
  /** Saves outstanding writes and frees the machine. */
  close(): Promise<void>;
}

export interface DrivebayMachineElement extends HTMLElement {
  /** The running machine, or the next one to start. Rejects if it cannot start. */
  readonly machine: Promise<Machine>;
  /** Options that take precedence over the attributes at the next start, for images that are not URLs. */
  options: MachineOptions;
  /** Starts the machine unless it is started already. */
  start(): Promise<Machine>;
  /** Closes the machine and shows the Start button again. */
  stop(): Promise<void>;
}

declare global {
  interface HTMLElementTagNameMap {
    'drivebay-machine': DrivebayMachineElement;
  }
}
