import { BlockNode } from '../node.ts';

/** An image in one buffer, which is used in place until the node grows. */
export class MemoryNode extends BlockNode {
  readonly driver = 'file';
  contents: Uint8Array;

  constructor(contents: Uint8Array, { filename = 'memory', readOnly = false } = {}) {
    super(filename, readOnly);
    this.contents = contents;
  }

  get size(): number {
    return this.contents.length;
  }

  override get actualSize(): number {
    return this.size;
  }

  override async resize(size: number): Promise<void> {
    this.#resize(size);
  }

  protected override get growable(): boolean {
    return true;
  }

  protected async readRange(offset: number, into: Uint8Array): Promise<void> {
    this.tryReadRange(offset, into);
  }

  protected override tryReadRange(offset: number, into: Uint8Array): boolean {
    into.set(this.contents.subarray(offset, offset + into.length));
    return true;
  }

  protected override async writeRange(offset: number, data: Uint8Array): Promise<void> {
    if (offset + data.length > this.size) this.#resize(offset + data.length);
    this.contents.set(data, offset);
  }

  #resize(size: number): void {
    const resized = new Uint8Array(size);
    resized.set(this.contents.subarray(0, size));
    this.contents = resized;
  }
}
