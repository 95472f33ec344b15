// QEMU's firmware configuration device, with its DMA interface.
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';

export const FW_CFG_PORT = 0x510;
export const FW_CFG_PORT_COUNT = 12;
export const FW_CFG_NAME_SIZE = 56;
const DMA_PORT = 0x514;

export const FwCfgKey = {
  Signature: 0x00,
  Features: 0x01,
  Uuid: 0x02,
  RamSize: 0x03,
  NoGraphic: 0x04,
  CpuCount: 0x05,
  BootMenu: 0x0e,
  MaxCpus: 0x0f,
  Directory: 0x19,
  FirstFile: 0x20,
  SmbiosEntries: 0x8001,
  Irq0Override: 0x8002,
  /** Ours: what the option ROM in guests/loader reads. */
  BootPlan: 0x801f,
} as const;
const KEY_WRITE_BIT = 0x4000;

const Feature = { Traditional: 1, Dma: 2 } as const;
const Dma = { Error: 0x01, Read: 0x02, Skip: 0x04, Select: 0x08, Write: 0x10 } as const;
const DESCRIPTOR_SIZE = 16;
const DIRECTORY_ENTRY_SIZE = 64;
/** A read past an item's end gives zeros. Beyond this many it fails, so that a guest cannot stall the host. */
const MAX_PADDING = 1 << 20;

/** A function is called each time the item is selected. */
export type FwCfgItem = Uint8Array | (() => Uint8Array);

const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);
const contentOf = (item: FwCfgItem): Uint8Array => (typeof item === 'function' ? item() : item);
const DMA_SIGNATURE = ascii('QEMU CFG');

export class FwCfg implements Part {
  readonly name = 'fw-cfg';
  readonly version = 1;
  /** `dmaAddress` is big-endian, as the guest writes it. */
  readonly state = { key: 0, offset: 0, dmaAddress: new Uint8Array(8) };

  readonly #memory: MemoryBus;
  readonly #items = new Map<number, FwCfgItem>();
  readonly #files = new Map<string, FwCfgItem>();
  #selected: Uint8Array = new Uint8Array();

  constructor(ports: PortBus, memory: MemoryBus) {
    this.#memory = memory;
    const { state } = this;
    this.set(FwCfgKey.Signature, ascii('QEMU'));
    this.set(FwCfgKey.Features, Uint8Array.of(Feature.Traditional | Feature.Dma, 0, 0, 0));
    this.set(FwCfgKey.Directory, () => this.#directory());
    ports.map(FW_CFG_PORT, 2, {
      width: 2,
      read: () => this.#take(1)[0] ?? 0,
      write: (_, value, size) => size === 2 && this.#select(value),
    });
    ports.map(DMA_PORT, state.dmaAddress.length, {
      read: (offset) => DMA_SIGNATURE[offset],
      write: (offset, value) => {
        state.dmaAddress[offset] = value;
        if (offset === state.dmaAddress.length - 1) this.#runDma();
      },
    });
  }

  reset(): void {
    this.state.dmaAddress.fill(0);
    this.#select(FwCfgKey.Signature);
  }

  afterLoad(): void {
    this.#selected = contentOf(this.#items.get(this.state.key) ?? new Uint8Array());
  }

  set(key: number, item: FwCfgItem): void {
    this.#items.set(key, item);
  }

  addFile(name: string, item: FwCfgItem): void {
    if (this.#files.has(name)) throw new Error(`duplicate fw_cfg file name: ${name}`);
    if (ascii(name).length >= FW_CFG_NAME_SIZE) throw new Error(`fw_cfg file name is too long: ${name}`);
    this.set(FwCfgKey.FirstFile + this.#files.size, item);
    this.#files.set(name, item);
  }

  #directory(): Uint8Array {
    const bytes = new Uint8Array(4 + this.#files.size * DIRECTORY_ENTRY_SIZE);
    const view = new DataView(bytes.buffer);
    view.setUint32(0, this.#files.size);
    [...this.#files].forEach(([name, item], index) => {
      const at = 4 + index * DIRECTORY_ENTRY_SIZE;
      view.setUint32(at, contentOf(item).length);
      view.setUint16(at + 4, FwCfgKey.FirstFile + index);
      bytes.set(ascii(name), at + DIRECTORY_ENTRY_SIZE - FW_CFG_NAME_SIZE);
    });
    return bytes;
  }

  #select(key: number): void {
    this.state.key = key & ~KEY_WRITE_BIT;
    this.state.offset = 0;
    this.afterLoad();
  }

  #take(length: number): Uint8Array {
    const bytes = this.#selected.subarray(this.state.offset, this.state.offset + length);
    this.state.offset += bytes.length;
    return bytes;
  }

  #runDma(): void {
    const { dmaAddress } = this.state;
    const at = Number(new DataView(dmaAddress.buffer).getBigUint64(0));
    dmaAddress.fill(0);
    const bytes = new Uint8Array(DESCRIPTOR_SIZE);
    this.#memory.read(at, bytes);
    const descriptor = new DataView(bytes.buffer);
    const succeeded = this.#transfer(
      descriptor.getUint32(0),
      descriptor.getUint32(4),
      Number(descriptor.getBigUint64(8)),
    );
    this.#memory.write(at, Uint8Array.of(0, 0, 0, succeeded ? 0 : Dma.Error));
  }

  #transfer(control: number, length: number, address: number): boolean {
    if (control & Dma.Select) this.#select(control >>> 16);
    if (!(control & Dma.Read)) {
      if (control & (Dma.Skip | Dma.Write)) this.#take(length);
      // No item is writable.
      return !(control & Dma.Write);
    }
    const bytes = this.#take(length);
    const padding = length - bytes.length;
    this.#memory.write(address, bytes);
    this.#memory.write(address + bytes.length, new Uint8Array(Math.min(padding, MAX_PADDING)));
    return padding <= MAX_PADDING;
  }
}
