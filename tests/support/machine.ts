// Starts any program that takes QEMU's flags and talks to it over QMP, qtest and COM1.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Inbox } from './inbox.ts';
import { type LineSocket, openSocket } from './socket.ts';

const BUILT_CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const HLT = 0xf4;

export const QEMU = ['qemu-system-x86_64'];
export const DRIVEBAY = process.env.DRIVEBAY?.split(' ') ?? [process.execPath, BUILT_CLI];

export interface LaunchOptions {
  /** Opens a qtest socket, and runs firmware that only halts so that the devices are left to the test. */
  qtest?: boolean;
  /** Whether to send qmp_capabilities. Default true. */
  negotiate?: boolean;
}

export type Width = 'b' | 'w' | 'l';

export class TestMachine {
  readonly serial = new Inbox();
  /** A folder that lasts until `close`. */
  readonly dir = mkdtempSync(join(tmpdir(), 'drivebay-'));
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  greeting: any;
  stderr = '';

  readonly #child: ChildProcessWithoutNullStreams;
  readonly #events: { event: string; data: any }[] = [];
  #monitor!: LineSocket;
  #bus!: LineSocket;
  #failure?: string;

  constructor([program, ...programArgs]: string[], args: string[], { qtest }: LaunchOptions) {
    const listen = (name: string) => `unix:${join(this.dir, name)},server=on,wait=off`;
    const flags = ['-display', 'none', '-nic', 'none', '-serial', 'stdio', '-qmp', listen('qmp'), ...args];
    if (qtest) {
      writeFileSync(join(this.dir, 'halt.rom'), Buffer.alloc(0x10000, HLT));
      flags.push('-bios', join(this.dir, 'halt.rom'), '-qtest', listen('qtest'), '-qtest-log', 'none');
    }
    const child = (this.#child = spawn(program, [...programArgs, ...flags]));
    child.stdin.on('error', () => {});
    child.stdout.on('data', (data) => this.serial.push(data.toString('latin1')));
    child.stderr.on('data', (data) => (this.stderr += data));
    this.exited = new Promise((resolve) => {
      const end = (why: string, code: number | null) => {
        this.serial.close((this.#failure ??= why));
        resolve(code);
      };
      child.on('error', (error) => end(error.message, null));
      child.on('close', (code) => end(`exited with ${code}: ${this.stderr.slice(0, 1000)}`, code));
    });
  }

  async connect({ qtest = false, negotiate = true }: LaunchOptions) {
    this.#monitor = await openSocket(join(this.dir, 'qmp'), () => this.#failure);
    this.greeting = JSON.parse(await this.#monitor.line());
    if (negotiate) await this.qmp('qmp_capabilities');
    if (qtest) this.#bus = await openSocket(join(this.dir, 'qtest'), () => this.#failure);
  }

  /** Writes to COM1. */
  type(text: string) {
    this.#child.stdin.write(text);
  }

  /** Sends bytes as they are and returns the next line that is not an event. */
  async raw(data: string | Uint8Array) {
    this.#monitor.send(data);
    for (;;) {
      const line = await this.#monitor.line();
      if (!this.#keepEvent(line)) return line;
    }
  }

  /** The whole reply, with `return` or `error`. */
  async qmp(execute: string, args?: object) {
    return JSON.parse(await this.raw(JSON.stringify({ execute, arguments: args })));
  }

  /** The events since the last call. */
  async events() {
    await this.qmp('query-status');
    return this.#events.splice(0);
  }

  /** Waits for an event, takes it out of those that `events` will return, and gives its data. */
  async waitForEvent(name: string) {
    for (;;) {
      const index = this.#events.findIndex(({ event }) => event === name);
      if (index >= 0) return this.#events.splice(index, 1)[0].data;
      this.#keepEvent(await this.#monitor.line());
    }
  }

  /** Sends several qtest requests in one go, which is far quicker than a round trip for each. */
  async qtestAll(requests: string[]) {
    this.#bus.send(requests.map((request) => `${request}\n`).join(''));
    const values: string[] = [];
    for (const request of requests) {
      const [status, value] = (await this.#bus.line()).trim().split(' ');
      if (status !== 'OK') throw new Error(`qtest refused: ${request}`);
      values.push(value);
    }
    return values;
  }

  async qtest(request: string) {
    return (await this.qtestAll([request]))[0];
  }

  async in(width: Width, port: number) {
    return Number(await this.qtest(`in${width} ${port}`));
  }

  async out(width: Width, port: number, value: number) {
    await this.qtest(`out${width} ${port} ${value}`);
  }

  async readMemory(address: number, length: number) {
    return Buffer.from((await this.qtest(`read ${address} ${length}`)).slice(2), 'hex');
  }

  async writeMemory(address: number, data: Uint8Array) {
    await this.qtest(`write ${address} ${data.length} 0x${Buffer.from(data).toString('hex')}`);
  }

  async close() {
    this.#child.kill('SIGKILL');
    await this.exited;
    rmSync(this.dir, { recursive: true, force: true });
  }

  #keepEvent(line: string) {
    const { event, data } = JSON.parse(line);
    if (event) this.#events.push({ event, data });
    return Boolean(event);
  }
}

/** The caller closes the machine. */
export async function launch(command: string[], args: string[], options: LaunchOptions = {}) {
  const machine = new TestMachine(command, args, options);
  try {
    await machine.connect(options);
    return machine;
  } catch (error) {
    await machine.close();
    throw error;
  }
}
