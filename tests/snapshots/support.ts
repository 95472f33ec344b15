// Machines in this process, for tests that need to stop one at a chosen point or look at all of its state.
import '../../src/node/engine.ts';
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BlockGraph, type GraphOptions } from '../../src/block/graph.ts';
import { savePart } from '../../src/hardware/state.ts';
import { Chardev, Chardevs } from '../../src/machine/chardevs.ts';
import { imageDrive, type MachineConfig, MIB } from '../../src/machine/config.ts';
import type { Scheduler } from '../../src/machine/host.ts';
import { Machine } from '../../src/machine/machine.ts';
import { allSections, settle } from '../../src/machine/snapshot/capture.ts';
import { concat } from '../../src/machine/snapshot/codec.ts';
import { StagedState } from '../../src/machine/snapshot/restore.ts';
import { decodeState, encodeState, type Section } from '../../src/machine/snapshot/sections.ts';
import { createBlockHost } from '../../src/node/files/index.ts';
import { firmwareLoader } from '../../src/node/firmware.ts';
import { createScheduler } from '../../src/node/host.ts';
import { zlibCodec } from '../../src/node/migration.ts';

export const sample = (name: string) => fileURLToPath(new URL(`../../guests/images/${name}`, import.meta.url));

export const DEFAULT_GUEST = { fda: sample('boot.img'), cdrom: sample('disc-one.iso'), hda: sample('blank-disk.img') };

export const DEFAULT_CONFIG: MachineConfig = {
  memory: 8 * MIB,
  boot: { order: 'a' },
  drives: (['fda', 'cdrom', 'hda'] as const).map((slot) => imageDrive(slot, DEFAULT_GUEST[slot])),
};

export const REPEATABLE = { icount: { shift: 3, sleep: false }, rtc: { base: Date.UTC(2020, 1, 2) } };

/** A folder that lasts until `cleanUp` calls what it is given. */
export function temporaryFolder(cleanUp: (task: () => void) => void) {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-snapshots-'));
  cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  return (name: string) => join(folder, name);
}

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export const encode = async (sections: Section[]) => concat(await collect(encodeState(sections, zlibCodec)));
export const decode = (bytes: Uint8Array) => collect(decodeState([bytes], zlibCodec));

export class Rig {
  serial = '';
  machine!: Machine;
  /** Called as a slice of the CPU ends, while a request that it made of a drive is still in flight. */
  betweenSlices = () => {};
  #resuming = false;
  #onOutput = () => {};
  /** Takes each byte at once, where a chardev would gather those of a slice. */
  readonly #chardev = Object.assign(new Chardev('serial0', { write() {} }), {
    writeByte: (byte: number) => {
      this.serial += String.fromCharCode(byte);
      this.#onOutput();
    },
  });

  static async create(config: MachineConfig, scheduler: Partial<Scheduler> = {}, graph: GraphOptions = {}) {
    const rig = new Rig();
    const chardevs = new Chardevs();
    chardevs.add(rig.#chardev);
    rig.machine = await Machine.create(
      { ...config, serial: ['serial0'] },
      {
        ...createScheduler(),
        ...scheduler,
        defer(task) {
          setImmediate(task);
          if (!rig.#resuming) rig.betweenSlices();
        },
        blocks: new BlockGraph(createBlockHost({ isolated: true }), { protectSources: true, ...graph }),
        chardevs,
        firmware: firmwareLoader(),
        log: console.error,
      },
    );
    return rig;
  }

  type(text: string) {
    this.#chardev.push(Buffer.from(text));
  }

  /** Runs until something pauses the machine. */
  run() {
    return new Promise<void>((resolve) => {
      const stop = this.machine.events.on('STOP', () => (stop(), resolve()));
      this.#resuming = true;
      this.machine.resume();
      this.#resuming = false;
    });
  }

  /** Pauses after the very instruction that completes the text, unless something else does so before. */
  async runUntil(text: string) {
    this.#onOutput = () => this.serial.endsWith(text) && this.machine.pause();
    await this.run();
    this.#onOutput = () => {};
  }

  async save() {
    const { machine } = this;
    await settle(machine);
    return encode(await collect(allSections(machine, machine.status, { ...createScheduler(), codec: zlibCodec })));
  }

  load(state: Uint8Array) {
    return StagedState.use(this.machine, [state], zlibCodec, (staged) => staged.restore());
  }

  /** All that a guest could tell two machines apart by. */
  async everything() {
    const { parts, memory, drives } = this.machine;
    await settle(this.machine);
    const hash = (bytes: Uint8Array) => createHash('sha1').update(bytes).digest('hex');
    const json = (value: object) =>
      JSON.parse(
        JSON.stringify(value, (_, item) => {
          if (!ArrayBuffer.isView(item)) return typeof item === 'number' ? String(item) : item;
          const bytes = Buffer.from(item.buffer, item.byteOffset, item.byteLength);
          return bytes.length > 512 ? hash(bytes) : bytes.toString('hex');
        }),
      );
    return {
      parts: Object.fromEntries(parts.map((part) => [part.name, json(savePart(part))])),
      memory: memory.arena.blocks.map(({ bytes }) => hash(bytes)),
      media: await Promise.all(drives.map(async ({ medium }) => medium && hash(await medium.bytes(0, medium.size)))),
    };
  }
}
