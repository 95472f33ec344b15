import { type Arena, type MemoryBlock, PAGE_SHIFT, PAGE_SIZE, PageMapBit } from './arena.ts';
import { type AccessSize, allOnes } from './ports.ts';

export interface MmioHandler {
  /** `offset` counts from the region's base. An access may be unaligned, but stays inside one page. */
  read(offset: number, size: AccessSize): number;
  write(offset: number, value: number, size: AccessSize): void;
  /** Both are functions of a WebAssembly module, which the CPU calls without a detour through JavaScript. */
  readonly compiled?: boolean;
}

/** In the page map, a device's page has its offset in the region, and these below it: no PageMapBit, and a slot from 1. */
export const DevicePage = { Compiled: 4, SlotShift: 3, SlotBits: 6 } as const;
export const DEVICE_SLOTS = 1 << DevicePage.SlotBits;

interface Placement {
  /** Base and size are whole pages. */
  base: number;
  size: number;
  /** Where regions overlap, the higher priority wins, and then the later one. Default 0. */
  priority?: number;
}

export interface BlockRegion extends Placement {
  block: MemoryBlock;
  /** Where in the block the region starts. Default 0. */
  offset?: number;
  /** Writes are dropped. */
  readOnly?: boolean;
}

export interface MmioRegion extends Placement {
  handler: MmioHandler;
}

export type Region = BlockRegion | MmioRegion;

const ADDRESS_SPACE = 2 ** 32;
const OFFSET_MASK = PAGE_SIZE - 1;
const KIND_MASK = PageMapBit.Readable | PageMapBit.Writable;

/** The physical address space. As in QEMU, reads of nothing give zero and writes to nothing are dropped. */
export class MemoryBus {
  /** In rising priority. */
  readonly #regions: Region[] = [];
  /** By slot. */
  readonly #devices = Array.from<MmioRegion | undefined>({ length: DEVICE_SLOTS });
  readonly #view: DataView;
  #deviceMapped: (slot: number, handler: MmioHandler) => void = () => {};

  constructor(readonly arena: Arena) {
    this.#view = new DataView(arena.memory.buffer);
  }

  /** Returns the function that unmaps the region. */
  map(placed: Region): () => void {
    const region = { ...placed };
    const slot = this.#devices.indexOf(undefined, 1);
    if ('handler' in region) {
      if (slot < 0) throw new Error('Too many devices are mapped into memory');
      this.#devices[slot] = region;
      this.#deviceMapped(slot, region.handler);
    }
    const above = this.#regions.findIndex((other) => (other.priority ?? 0) > (region.priority ?? 0));
    this.#regions.splice(above < 0 ? this.#regions.length : above, 0, region);
    this.#repaint(region);
    return () => {
      if (!this.#regions.includes(region)) return;
      this.#regions.splice(this.#regions.indexOf(region), 1);
      if ('handler' in region) this.#devices[slot] = undefined;
      this.#repaint(region);
    };
  }

  /** Tells the CPU which handler has which slot, now and from now on. */
  followDevices(mapped: (slot: number, handler: MmioHandler) => void): void {
    this.#deviceMapped = mapped;
    this.#devices.forEach((region, slot) => region && mapped(slot, region.handler));
  }

  /** The value is unsigned. */
  readValue(address: number, size: AccessSize): number {
    if ((address & OFFSET_MASK) + size > PAGE_SIZE) {
      const half = (size >> 1) as AccessSize;
      return (this.readValue(address, half) | (this.readValue(address + half, half) << (half * 8))) >>> 0;
    }
    const entry = this.#entry(address);
    if (entry & PageMapBit.Readable) return (this.#view.getUint32(locate(entry, address), true) & allOnes(size)) >>> 0;
    const device = this.#devices[slotOf(entry)];
    return device ? (device.handler.read(locate(entry, address), size) & allOnes(size)) >>> 0 : 0;
  }

  writeValue(address: number, value: number, size: AccessSize): void {
    if ((address & OFFSET_MASK) + size > PAGE_SIZE) {
      const half = (size >> 1) as AccessSize;
      this.writeValue(address, value, half);
      this.writeValue(address + half, value >>> (half * 8), half);
      return;
    }
    const entry = this.#entry(address);
    if (entry & PageMapBit.Writable) {
      const at = locate(entry, address);
      this.arena.touch(at, size);
      for (let index = 0; index < size; index++) this.arena.bytes[at + index] = value >>> (index * 8);
    } else if (entry && !(entry & KIND_MASK)) {
      this.#devices[slotOf(entry)]!.handler.write(locate(entry, address), (value & allOnes(size)) >>> 0, size);
    }
  }

  /** A bulk read, as by DMA. Any address and length is safe. */
  read(address: number, into: Uint8Array): void {
    this.#eachRun(address, into.length, PageMapBit.Readable, (done, length, at) => {
      if (at !== undefined) return into.set(this.arena.bytes.subarray(at, at + length), done);
      const value = this.readValue(address + done, length as AccessSize);
      for (let index = 0; index < length; index++) into[done + index] = value >>> (index * 8);
    });
  }

  /** A bulk write, as by DMA. Any address and length is safe. */
  write(address: number, from: Uint8Array): void {
    this.#eachRun(address, from.length, PageMapBit.Writable, (done, length, at) => {
      const piece = from.subarray(done, done + length);
      if (at === undefined) {
        const value = piece.reduceRight((sum, byte) => sum * 256 + byte, 0);
        return this.writeValue(address + done, value, length as AccessSize);
      }
      this.arena.touch(at, length);
      this.arena.bytes.set(piece, at);
    });
  }

  #entry(address: number): number {
    return address < ADDRESS_SPACE ? this.arena.pageMap[address >>> PAGE_SHIFT] : 0;
  }

  /** Cuts a range into runs of plain memory, which come with their arena offset, and single accesses. */
  #eachRun(
    start: number,
    total: number,
    bit: number,
    visit: (done: number, length: number, at?: number) => void,
  ): void {
    for (let done = 0, length: number; done < total; done += length) {
      const address = start + done;
      const entry = this.#entry(address);
      if (entry & bit) {
        length = Math.min(total - done, PAGE_SIZE - (address & OFFSET_MASK));
        visit(done, length, locate(entry, address));
      } else {
        length = total - done >= 4 && address % 4 === 0 ? 4 : 1;
        visit(done, length);
      }
    }
  }

  #repaint({ base, size }: Placement): void {
    const { pageMap } = this.arena;
    const first = Math.floor(base / PAGE_SIZE);
    const end = Math.min(Math.ceil((base + size) / PAGE_SIZE), pageMap.length);
    pageMap.fill(0, first, end);
    for (const region of this.#regions) {
      const from = Math.max(first, Math.floor(region.base / PAGE_SIZE));
      const to = Math.min(end, Math.ceil((region.base + region.size) / PAGE_SIZE));
      const delta = this.#firstEntry(region) - region.base;
      for (let page = from; page < to; page++) pageMap[page] = page * PAGE_SIZE + delta;
    }
    this.arena.observer?.pointersStale();
  }

  /** What the page map holds for a region's first page. */
  #firstEntry(region: Region): number {
    if ('handler' in region)
      return (
        (this.#devices.indexOf(region) << DevicePage.SlotShift) | (region.handler.compiled ? DevicePage.Compiled : 0)
      );
    return region.block.offset + (region.offset ?? 0) + (region.readOnly ? PageMapBit.Readable : KIND_MASK);
  }
}

const locate = (entry: number, address: number): number => ((entry & ~OFFSET_MASK) | (address & OFFSET_MASK)) >>> 0;
const slotOf = (entry: number): number => (entry >> DevicePage.SlotShift) & (DEVICE_SLOTS - 1);
