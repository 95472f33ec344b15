export const PAGE_SIZE = 0x1000;
export const PAGE_SHIFT = 12;

/** The start of the arena belongs to the CPU, for its registers and caches. */
export const CPU_AREA_SIZE = 24 << 20;
/** One Int32 for each page of the 32-bit physical address space: an arena offset, with PageMapBit in its low bits. */
export const PAGE_MAP = CPU_AREA_SIZE;
/** One byte of WatchBit for each page of the arena. */
export const PAGE_WATCH = PAGE_MAP + (4 << 20);
const DEVICE_AREA = PAGE_WATCH + (1 << 20);
const FIRST_BLOCK = DEVICE_AREA + PAGE_SIZE;

/** A page with neither bit is reached through MemoryBus.readValue and writeValue. */
export const PageMapBit = { Readable: 1, Writable: 2 } as const;

/** Why a write to a page has to be noticed. */
export const WatchBit = { Code: 1, Clean: 2 } as const;

/** In this view of a block's dirty pages, a clean page is known to be zero, which spares a restore from reading it. */
export const MAY_HOLD_DATA = 'restore';

const WASM_PAGE = 0x10000;

/** How the CPU hears of changes that its caches depend on. */
export interface ArenaObserver {
  /** Pages were remapped or marked clean, so cached pointers to them are stale. */
  pointersStale(): void;
  /** Something other than the CPU is writing these bytes of a page that holds translated code. */
  codeWritten(offset: number, length: number): void;
}

/** A run of guest memory: RAM, video memory or a ROM. */
export class MemoryBlock {
  /** Whoever writes here directly calls `touch`. */
  readonly bytes: Uint8Array<ArrayBuffer>;

  constructor(
    readonly arena: Arena,
    readonly name: string,
    readonly offset: number,
    readonly size: number,
  ) {
    this.bytes = arena.bytes.subarray(offset, offset + size);
  }

  /** Reports a direct write, so that the pages count as dirty and code translated from them is dropped. */
  touch(start: number, length: number): void {
    this.arena.touch(this.offset + start, length);
  }

  /**
   * Returns a byte for each page of the range, 1 where it was written since this consumer last asked. Each consumer
   * (the display, a migration) has its own view, in which all pages start out dirty.
   */
  takeDirtyPages(consumer: string, firstPage = 0, pageCount = this.size / PAGE_SIZE - firstPage): Uint8Array {
    if (!this.#dirty.has(consumer)) this.#dirty.set(consumer, new Uint8Array(this.size / PAGE_SIZE).fill(1));
    const watch = this.arena.watch.subarray(this.offset / PAGE_SIZE, (this.offset + this.size) / PAGE_SIZE);
    const end = Math.min(firstPage + pageCount, watch.length);
    let cleaned = false;
    for (let page = firstPage; page < end; page++) {
      if (watch[page] & WatchBit.Clean) continue;
      watch[page] |= WatchBit.Clean;
      for (const view of this.#dirty.values()) view[page] = 1;
      cleaned = true;
    }
    if (cleaned) this.arena.observer?.pointersStale();
    const view = this.#dirty.get(consumer)!;
    const pages = view.slice(firstPage, end);
    view.fill(0, firstPage, end);
    return pages;
  }

  readonly #dirty = new Map<string, Uint8Array>();
}

/** The one WebAssembly memory of a machine. It never grows, so views of it stay valid. */
export class Arena {
  readonly memory: WebAssembly.Memory;
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly pageMap: Int32Array;
  readonly watch: Uint8Array;
  readonly blocks: MemoryBlock[] = [];
  observer?: ArenaObserver;
  #free = FIRST_BLOCK;
  #freeForDevices = DEVICE_AREA;

  /** `capacity` is the total size of the blocks that will be allocated. */
  constructor(capacity: number) {
    // The spare page lets the CPU read a few bytes past the last block.
    const pages = Math.ceil((FIRST_BLOCK + capacity) / WASM_PAGE) + 1;
    this.memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.bytes = new Uint8Array(this.memory.buffer);
    this.pageMap = new Int32Array(this.memory.buffer, PAGE_MAP, 1 << 20);
    this.watch = this.bytes.subarray(PAGE_WATCH, DEVICE_AREA);
  }

  /** The size is rounded up to whole pages. */
  allocate(name: string, size: number): MemoryBlock {
    const block = new MemoryBlock(this, name, this.#free, Math.ceil(size / PAGE_SIZE) * PAGE_SIZE);
    if (block.offset + block.size > this.bytes.length - WASM_PAGE) throw new Error(`No room in memory for ${name}`);
    this.#free += block.size;
    this.blocks.push(block);
    return block;
  }

  /** An array that a device shares with its own WebAssembly. It is no part of guest memory. */
  reserve<T extends ArrayBufferView>(
    View: new (buffer: ArrayBuffer, offset: number, length: number) => T,
    length: number,
  ): T {
    const view = new View(this.bytes.buffer, this.#freeForDevices, length);
    this.#freeForDevices += Math.ceil(view.byteLength / 8) * 8;
    if (this.#freeForDevices > FIRST_BLOCK) throw new Error('The devices’ area of memory is full');
    return view;
  }

  touch(offset: number, length: number): void {
    const end = offset + length;
    for (let at = offset; at < end;) {
      const page = at >>> PAGE_SHIFT;
      const stop = Math.min(end, (page + 1) * PAGE_SIZE);
      if (this.watch[page] & WatchBit.Code) this.observer?.codeWritten(at, stop - at);
      this.watch[page] &= ~WatchBit.Clean;
      at = stop;
    }
  }
}
