import { hasCode, messageOf } from '../../src/block/error.ts';
import { BlockGraph } from '../../src/block/graph.ts';
import type { BlockHost } from '../../src/block/host.ts';
import type { Picture } from '../../src/client/pictures.ts';
import type { ImageOption, NamedData, ScreenText, Session, SessionPorts, Setup } from '../../src/client/protocol.ts';
import { IN_USE_ERROR } from '../../src/client/protocol.ts';
import { isKeyName } from '../../src/devices/input/keycodes.ts';
import { Chardevs } from '../../src/machine/chardevs.ts';
import { imageDrive, type MachineConfig, MIB } from '../../src/machine/config.ts';
import type { MachineHost } from '../../src/machine/host.ts';
import { Machine } from '../../src/machine/machine.ts';
import { serveQmpPort } from '../../src/qmp/port.ts';
import { type QmpHost, QmpServer } from '../../src/qmp/server.ts';
import { serveFrames } from './frames.ts';
import { portChardev } from './serial.ts';

/** What a worker or Node provides to a session. */
export interface SessionHost extends Omit<MachineHost, 'blocks' | 'chardevs'>, Pick<QmpHost, 'system'> {
  blockHost(isolated: boolean): BlockHost;
}

const SERIAL_ID = 'serial0';
const DRIVE_OPTIONS = ['fda', 'fdb', 'hda', 'hdb', 'cdrom'] as const;

function configure({ memory, boot, append }: Setup, files: Partial<Record<ImageOption, string>>): MachineConfig {
  const { kernel, initrd, bios, vgaBios } = files;
  return {
    memory: memory && memory * MIB,
    boot: { order: boot },
    drives: DRIVE_OPTIONS.filter((slot) => files[slot]).map((slot) => imageDrive(slot, files[slot])),
    serial: [SERIAL_ID],
    // A guest that turns itself off keeps its screen and its unsaved disks, and can be turned on again.
    actions: { shutdown: 'pause' },
    ...{ kernel, initrd, append, bios, vgaBios },
  };
}

/** Becomes the one writer of a saved machine. */
async function claim(blocks: BlockGraph, persist: string): Promise<void> {
  try {
    await blocks.overlays.claim(persist);
  } catch (error) {
    await blocks.close();
    throw hasCode(error, 'EBUSY') ? Object.assign(new Error(messageOf(error)), { name: IN_USE_ERROR }) : error;
  }
}

/** One machine, behind message ports. */
export class MachineSession implements Session {
  readonly #host: SessionHost;
  readonly #localFiles = new Map<string, NamedData>();
  readonly #monitors = new Set<MessagePort>();
  #blocks!: BlockGraph;
  #machine!: Machine;
  #server!: QmpServer;
  #ended!: Promise<void>;
  #abandoned = false;
  #lastPort = 0;

  constructor(host: SessionHost) {
    this.#host = host;
  }

  async start(setup: Setup, ports: SessionPorts): Promise<void> {
    const { persist, throwaway, isolated } = setup;
    const blocks = new BlockGraph(this.#host.blockHost(isolated), { persist, throwaway, protectSources: true });
    this.#blocks = blocks;
    const { tasks } = blocks.storage;
    tasks.onProgress = ({ id, action, filename, done, total, finished }) => {
      if (this.#abandoned && !finished) tasks.cancel(id);
      ports.progress.postMessage({ action, filename, done, total });
    };
    const chardevs = new Chardevs();
    chardevs.add(portChardev(SERIAL_ID, ports.serial));
    const files = this.#filenames(setup);
    const config = configure(setup, files);
    if (persist && !throwaway) await claim(blocks, persist);
    const host = { ...this.#host, blocks, chardevs };
    this.#machine = await (files.state === undefined
      ? Machine.create(config, host)
      : (await import('./state.ts')).createFromState(files.state, config, host, host.system?.codec));
    if (setup.incoming) this.#machine.hold('inmigrate');
    this.#server = new QmpServer(this.#machine, this.#host);
    this.#ended = new Promise((resolve) => this.#machine.events.on('exit', resolve)).then(() => this.#close());
    serveFrames(ports.frames, this.#machine.vga, this.#host);
    if (this.#abandoned) this.quit();
  }

  ended(): Promise<void> {
    return this.#ended;
  }

  connectQmp(port: MessagePort): void {
    if (this.#server.ended) return port.postMessage(null);
    this.#monitors.add(port);
    port.addEventListener('close', () => this.#monitors.delete(port));
    serveQmpPort(this.#server, port);
  }

  addFiles(files: NamedData[]): string[] {
    const filenames = this.#blocks.attach(files);
    filenames.forEach((filename, index) => this.#localFiles.set(filename, files[index]));
    return filenames;
  }

  addPort(port: MessagePort): string {
    const uri = `port:${++this.#lastPort}`;
    this.#server.migrationPorts.set(uri, port);
    return uri;
  }

  localFiles(): Map<string, NamedData> {
    return this.#localFiles;
  }

  text(): ScreenText | undefined {
    return this.#machine.vga.text();
  }

  capture(): Picture {
    return this.#machine.vga.screenshot();
  }

  type(text: string): Promise<void> {
    this.#machine.keyboard.type(text);
    return this.#machine.keyboard.drained();
  }

  press(keys: string[]): Promise<void> {
    const unknown = keys.find((key) => !isKeyName(key));
    if (unknown !== undefined)
      throw new Error(`There is no key "${unknown}". Keys have QEMU's names, such as ret or f1.`);
    this.#machine.keyboard.sendKeys(keys.filter(isKeyName));
    return this.#machine.keyboard.drained();
  }

  flush(): Promise<void> {
    return this.#blocks.flush();
  }

  /** Also gives up a start that is under way. */
  quit(): void {
    this.#abandoned = true;
    if (this.#server && !this.#server.ended) this.#machine.quit('host-ui');
  }

  /** The Blobs and bytes are added in one call, so that a CUE sheet finds its BIN. */
  #filenames({ images, files }: Setup): Partial<Record<ImageOption, string>> {
    const sources = Object.entries(images);
    const added = this.addFiles([
      ...sources.flatMap(([, source]) => (typeof source === 'string' ? [] : source)),
      ...files,
    ]);
    return Object.fromEntries(
      sources.map(([option, source]) => [option, typeof source === 'string' ? source : added.shift()]),
    );
  }

  async #close(): Promise<void> {
    try {
      await this.#machine.close();
    } finally {
      await this.#machine.chardevs.close();
      for (const port of [...this.#monitors, ...this.#server.migrationPorts.values()]) port.postMessage(null);
    }
  }
}
