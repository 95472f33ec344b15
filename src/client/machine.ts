import { transfer } from 'comlink';
import type { QmpClient } from '../qapi/generated/client.ts';
import type { Keyboard, Machine, MachineOptions, Progress } from './api.ts';
import { Monitors } from './monitors.ts';
import type { NamedData, SessionLink, SessionPorts, Setup } from './protocol.ts';
import { ScreenClient } from './screen.ts';
import { SerialClient } from './serial.ts';
import { nameData } from './setup.ts';

/** Where a session runs. */
export interface SessionPlace {
  link: SessionLink;
  /** Frees it, whatever state it is in. */
  dispose(): void;
}

/** A machine as its user sees it. What it has beyond the Machine interface is for the element alone. */
export class MachineClient implements Machine {
  readonly monitors: Monitors;
  readonly serial: SerialClient;
  readonly screen: ScreenClient;
  readonly keyboard: Keyboard;
  readonly qmp: QmpClient;
  readonly closed: Promise<Error | undefined>;
  readonly #link: SessionLink;
  readonly #lifetime = new AbortController();
  /** Each rejects a call that is under way, which would never be answered once the session has gone. */
  readonly #calls = new Set<(reason: unknown) => void>();

  static async start(place: SessionPlace, setup: Setup, options: MachineOptions): Promise<MachineClient> {
    const [serial, frames, progress] = [new MessageChannel(), new MessageChannel(), new MessageChannel()];
    const theirs = { serial: serial.port2, frames: frames.port2, progress: progress.port2 };
    const dispose = (): void => {
      for (const { port1 } of [serial, frames, progress]) port1.close();
      place.dispose();
    };
    progress.port1.onmessage = ({ data }: MessageEvent<Progress>) => options.onProgress?.(data);
    try {
      await unlessAborted(place.link.start(setup, transfer(theirs, Object.values(theirs))), options.signal);
      const machine = new MachineClient({ ...place, dispose }, { serial: serial.port1, frames: frames.port1 });
      await (options.paused ? machine.qmp.ready : machine.qmp.execute('cont'));
      return machine;
    } catch (error) {
      dispose();
      throw error;
    } finally {
      progress.port1.close();
    }
  }

  private constructor({ link, dispose }: SessionPlace, ports: Omit<SessionPorts, 'progress'>) {
    const lifetime = this.#lifetime.signal;
    this.#link = link;
    this.monitors = new Monitors((port) => void link.connectQmp(transfer(port, [port])), lifetime);
    this.qmp = this.monitors.client('main');
    this.serial = new SerialClient(ports.serial, lifetime);
    const source = { text: () => this.#call(() => link.text()), capture: () => this.#call(() => link.capture()) };
    this.screen = new ScreenClient(source, ports.frames, lifetime);
    this.keyboard = {
      type: (text) => this.#call(() => link.type(text)),
      press: (...keys) => this.#call(() => link.press(keys)),
    };
    this.closed = this.#awaitEnd().finally(dispose);
  }

  connectQmp(): MessagePort {
    return this.monitors.raw();
  }

  addFiles(...files: Blob[]): Promise<string[]> {
    return this.#call(() => this.#link.addFiles(files.map((file) => nameData(file, 'image'))));
  }

  addPort(port: MessagePort): Promise<string> {
    return this.#call(() => this.#link.addPort(transfer(port, [port])));
  }

  localFiles(): Promise<Map<string, NamedData>> {
    return this.#call(() => this.#link.localFiles());
  }

  flush(): Promise<void> {
    return this.#call(() => this.#link.flush());
  }

  async close(): Promise<void> {
    if (!this.#lifetime.signal.aborted) void this.#link.quit();
    const error = await this.closed;
    if (error) throw error;
  }

  async #awaitEnd(): Promise<Error | undefined> {
    const error = await this.#call(() => this.#link.ended()).catch((cause: Error) => cause);
    await Promise.all([this.serial.ended, this.monitors.ended()]);
    this.#lifetime.abort(new Error('The machine is closed'));
    for (const reject of this.#calls) reject(this.#lifetime.signal.reason);
    return error ?? undefined;
  }

  #call<T>(call: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#lifetime.signal.throwIfAborted();
      const result = Promise.resolve(call());
      this.#calls.add(reject);
      void result.then(resolve, reject).then(() => this.#calls.delete(reject));
    });
  }
}

export function unlessAborted<T>(work: T | Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    Promise.resolve(work).then(resolve, reject);
    signal?.throwIfAborted();
    signal?.addEventListener('abort', () => reject(signal.reason));
  });
}
