import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Mutex } from '../../block/async.ts';
import { BlockError, cannotOpen } from '../../block/error.ts';
import { BlockNode, SECTOR_SIZE } from '../../block/node.ts';
import type { Unlock } from '../../block/store/store.ts';
import { systemCode, systemError } from './errors.ts';
import { takeLock } from './locks.ts';

const sync = promisify(fdatasync);
const STAT_BLOCK_SIZE = 512;

/** A block device has no size in its status, so its end is found by reading. */
function deviceSize(descriptor: number): number {
  const sector = new Uint8Array(SECTOR_SIZE);
  let size = 0;
  for (let step = 2 ** 48; step >= SECTOR_SIZE; step /= 2) {
    if (readSync(descriptor, sector, 0, SECTOR_SIZE, size + step - SECTOR_SIZE)) size += step;
  }
  return size;
}

/**
 * A file of the host. Reads and writes are synchronous: from the page cache they take microseconds, far less than a
 * trip through the thread pool and the event loop, which runs only between the CPU's slices.
 */
export class FileNode extends BlockNode {
  readonly driver = 'file';
  size: number;

  readonly #path: string;
  readonly #locking: boolean;
  readonly #flushes = new Mutex();
  #descriptor: number;
  #seekable: boolean;
  #unflushed = false;
  #exclusive = false;
  #handedOver = false;
  #unlock: Unlock | undefined;

  /** `create` empties the file and opens it for writing. */
  constructor(filename: string, path: string, { create = false, locking = true } = {}) {
    super(filename, !create);
    this.#path = path;
    this.#locking = locking;
    this.#descriptor = this.#attempt('open', () => openSync(path, create ? 'w+' : 'r'));
    const status = fstatSync(this.#descriptor);
    this.#seekable = !status.isFIFO() && !status.isSocket();
    if (status.isDirectory() || (!create && !this.#seekable)) {
      closeSync(this.#descriptor);
      throw cannotOpen(filename, status.isDirectory() ? 'Is a directory' : 'Is a pipe');
    }
    this.size = status.isBlockDevice() ? deviceSize(this.#descriptor) : status.size;
    if (status.ino) this.identity = `${status.dev}:${status.ino}`;
    this.version = String(status.mtimeMs);
  }

  override get actualSize(): number {
    return fstatSync(this.#descriptor).blocks * STAT_BLOCK_SIZE;
  }

  override async makeWritable(exclusive = false): Promise<boolean> {
    if (this.readOnly) {
      const descriptor = this.#attempt('open', () => openSync(this.#path, 'r+'));
      closeSync(this.#descriptor);
      this.#descriptor = descriptor;
      this.readOnly = false;
    }
    const locks = this.#exclusive || (exclusive && this.#locking);
    if (locks && !this.#handedOver) this.#unlock ??= this.#lock();
    this.#exclusive = locks;
    return true;
  }

  override async handOver(): Promise<void> {
    this.#handedOver = true;
    await this.#unlock?.();
    this.#unlock = undefined;
  }

  override async takeOver(): Promise<void> {
    if (this.#exclusive) this.#unlock ??= this.#lock();
    this.#handedOver = false;
    const status = fstatSync(this.#descriptor);
    if (status.isFile()) this.size = status.size;
  }

  override flush(): Promise<void> {
    return this.#flushes.run(async () => {
      if (!this.#unflushed || this.settings.noFlush) return;
      this.#unflushed = false;
      await sync(this.#descriptor).catch((error: unknown) => {
        // Pipes and devices such as /dev/null have nothing to flush.
        if (systemCode(error) === 'EINVAL') return;
        this.#unflushed = true;
        throw systemError('write', this.filename, error);
      });
    });
  }

  override async resize(size: number): Promise<void> {
    this.#attempt('resize', () => ftruncateSync(this.#descriptor, size));
    this.size = size;
    this.#unflushed = true;
  }

  protected override get growable(): boolean {
    return true;
  }

  protected async readRange(offset: number, into: Uint8Array): Promise<void> {
    this.#attempt('read', () => this.#read(offset, into));
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    try {
      this.#read(offset, into);
      return true;
    } catch {
      return false;
    }
  }

  protected override async writeRange(offset: number, data: Uint8Array): Promise<void> {
    this.#unflushed = true;
    this.#attempt('write', () => {
      for (let done = 0; done < data.length;) {
        done += writeSync(this.#descriptor, data, done, data.length - done, this.#seekable ? offset + done : null);
      }
    });
    this.size = Math.max(this.size, offset + data.length);
  }

  protected override async close(): Promise<void> {
    try {
      await this.flush();
    } finally {
      closeSync(this.#descriptor);
      // The system reuses the number, and a late request must not reach another file.
      this.#descriptor = -1;
      await this.#unlock?.();
    }
  }

  #read(offset: number, into: Uint8Array): void {
    for (let done = 0; done < into.length;) {
      const count = readSync(this.#descriptor, into, done, into.length - done, offset + done);
      if (!count) return void into.fill(0, done);
      done += count;
    }
  }

  #lock(): Unlock {
    const { dev, ino } = fstatSync(this.#descriptor);
    const folder = join(tmpdir(), `drivebay-locks-${process.getuid?.() ?? 0}`);
    const unlock = this.#attempt('lock', () => takeLock(folder, `${dev}:${ino}`, 'exclusive'));
    if (unlock) return unlock;
    throw new BlockError(
      `Failed to get "write" lock: is another drive or process using the image [${this.filename}]?`,
      'EBUSY',
    );
  }

  #attempt<T>(action: string, call: () => T): T {
    try {
      return call();
    } catch (error) {
      throw systemError(action, this.filename, error);
    }
  }
}
