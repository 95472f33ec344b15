import { BlockNode } from '../node.ts';

/** QEMU's null-co and null-aio: reads give zeros and writes vanish. */
export class NullNode extends BlockNode {
  readonly driver: string;
  readonly size: number;

  constructor(driver: string, size: number) {
    super(`${driver}://`, true);
    this.driver = driver;
    this.size = size;
  }

  override async makeWritable(): Promise<boolean> {
    this.readOnly = false;
    return true;
  }

  override imageDetails(): Record<string, unknown> {
    return {};
  }

  protected async readRange(_offset: number, into: Uint8Array): Promise<void> {
    into.fill(0);
  }

  protected override async writeRange(): Promise<void> {}
}
