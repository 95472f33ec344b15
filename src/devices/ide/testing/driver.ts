// A polled driver for one IDE unit.
import { type Access, type Bus, hex, poll } from '../../../block/drive/testing/bus.ts';

export const BSY = 0x80;
export const DRQ = 0x08;
export const ERR = 0x01;
export const LBA = 0x40;
export const SRST = 0x04;
export const NIEN = 0x02;
const HOB = 0x80;

export const BUS_MASTER_BASE = 0xc000;
export const DMA_TABLE = 0x8000;
export const DMA_BUFFER = 0x10000;

/** Each of the first five may have a second byte, which is written first, as for a 48-bit command. */
export interface Parameters {
  features?: number;
  count?: number;
  low?: number;
  mid?: number;
  high?: number;
  device?: number;
}

export function lba28(lba: number, count: number): Parameters {
  return {
    count: count & 0xff,
    low: lba & 0xff,
    mid: (lba >> 8) & 0xff,
    high: (lba >> 16) & 0xff,
    device: LBA | (lba >> 24),
  };
}

export function lba48(lba: number, count: number): Parameters {
  const pair = (index: number) =>
    (Math.floor(lba / 256 ** index) & 0xff) | ((Math.floor(lba / 256 ** (index + 3)) & 0xff) << 8);
  return { count, low: pair(0), mid: pair(1), high: pair(2), device: LBA };
}

export const read10 = (lba: number, count: number) => [0x28, 0, 0, lba >> 16, lba >> 8, lba, 0, count >> 8, count];

export class IdeDriver {
  readonly base: number;
  readonly control: number;
  readonly busMaster: number;

  constructor(
    readonly bus: Bus,
    readonly channel: number,
    readonly unit = 0,
  ) {
    this.base = channel ? 0x170 : 0x1f0;
    this.control = this.base + 0x206;
    this.busMaster = BUS_MASTER_BASE + channel * 8;
  }

  /** The alternate status, which leaves the interrupt alone. */
  async status() {
    return (await this.bus.access([[1, this.control]]))[0];
  }

  settle = () =>
    poll(
      () => this.status(),
      (status) => !(status & BSY),
      'the drive',
    );

  interrupted = () => this.bus.irq(14 + this.channel);

  /** The interrupt line, then error to status, in hex. It acknowledges the interrupt. */
  async registers() {
    const irq = await this.interrupted();
    const values = await this.bus.access([1, 2, 3, 4, 5, 6, 7].map((offset) => [1, this.base + offset]));
    return `${irq ? 'irq ' : ''}${hex(values)}`;
  }

  async highRegisters() {
    const reads = [1, 2, 3, 4, 5].map((offset): Access => [1, this.base + offset]);
    return hex(await this.bus.access([[1, this.control, HOB], ...reads, [1, this.control, 0]]));
  }

  async select() {
    await this.bus.access([[1, this.base + 6, this.unit << 4]]);
  }

  async softReset() {
    await this.bus.access([[1, this.control, SRST]]);
    await this.bus.access([[1, this.control, 0]]);
    await this.settle();
  }

  async issue(code: number, { features = 0, count = 0, low = 0, mid = 0, high = 0, device = 0 }: Parameters = {}) {
    const parameters = [features, count, low, mid, high].flatMap((value, index): Access[] => [
      [1, this.base + 1 + index, value >> 8],
      [1, this.base + 1 + index, value & 0xff],
    ]);
    await this.bus.access([[1, this.base + 6, device | (this.unit << 4)], ...parameters, [1, this.base + 7, code]]);
  }

  async command(code: number, parameters?: Parameters) {
    await this.issue(code, parameters);
    return this.settle();
  }

  async read(length: number, size: 2 | 4 = 4) {
    const values = await this.bus.access(Array(Math.ceil(length / size)).fill([size, this.base]));
    const data = Buffer.alloc(values.length * size);
    for (const [index, value] of values.entries()) data.writeUIntLE(value, index * size, size);
    return data.subarray(0, length);
  }

  async write(data: Buffer) {
    await this.bus.access(
      Array.from({ length: data.length / 4 }, (_, index) => [4, this.base, data.readUInt32LE(index * 4)]),
    );
  }

  async issuePacket(packet: number[], { limit = 0xfffe, dma = false } = {}) {
    const status = await this.command(0xa0, { features: Number(dma), mid: limit & 0xff, high: limit >> 8 });
    if (status & DRQ) await this.write(Buffer.concat([Buffer.from(packet)], 12));
  }

  /** The next DRQ block of a packet command, or undefined at its end. */
  async nextBlock() {
    if (!((await this.settle()) & DRQ)) return undefined;
    const [low, high] = await this.bus.access([
      [1, this.base + 4],
      [1, this.base + 5],
      [1, this.base + 7],
    ]);
    return this.read(low | (high << 8), 2);
  }

  async remainingBlocks() {
    const blocks: Buffer[] = [];
    for (let block; (block = await this.nextBlock());) blocks.push(block);
    return blocks;
  }

  /** Sends a packet by PIO, and returns its DRQ blocks. */
  async packet(packet: number[], limit?: number) {
    await this.issuePacket(packet, { limit });
    return this.remainingBlocks();
  }

  /** Key, ASC and ASCQ. */
  async sense() {
    const [data] = await this.packet([0x03, 0, 0, 0, 18]);
    return hex([data[2], data[12], data[13]]);
  }

  /** A packet's data in hex, or its sense. */
  async ask(packet: number[]) {
    const data = Buffer.concat(await this.packet(packet));
    return (await this.status()) & ERR ? `sense ${await this.sense()}` : hex(data);
  }

  /** Starts the bus master on regions of these lengths, which lie back to back from DMA_BUFFER. */
  async startDma(lengths: number[], toMemory = true) {
    const table = Buffer.alloc(lengths.length * 8);
    lengths.reduce((address, length, index) => {
      table.writeUInt32LE(address, index * 8);
      table.writeUInt32LE((length & 0xffff) + (index === lengths.length - 1 ? 0x80000000 : 0), index * 8 + 4);
      return address + length;
    }, DMA_BUFFER);
    await this.bus.writeMemory(DMA_TABLE, table);
    await this.bus.access([
      [4, this.busMaster + 4, DMA_TABLE],
      [1, this.busMaster + 2, 0x06],
      [1, this.busMaster, toMemory ? 9 : 1],
    ]);
  }

  /** Waits for the drive or the bus master to end the transfer, stops the bus master and returns its last status. */
  async finishDma() {
    const [, status] = await poll(
      () =>
        this.bus.access([
          [1, this.control],
          [1, this.busMaster + 2],
        ]),
      ([drive, engine]) => !(drive & (BSY | DRQ)) || !(engine & 1),
      'the bus master',
    );
    await this.bus.access([[1, this.busMaster, 0]]);
    return status;
  }
}
