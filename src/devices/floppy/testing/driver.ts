// A polled driver for the floppy controller.
import { type Access, type Bus, hex, poll } from '../../../block/drive/testing/bus.ts';

export const Port = {
  StatusB: 0x3f1,
  Dor: 0x3f2,
  Tdr: 0x3f3,
  Msr: 0x3f4,
  Dsr: 0x3f4,
  Fifo: 0x3f5,
  Dir: 0x3f7,
  Ccr: 0x3f7,
};
const RQM = 0x80;
const DIO = 0x40;
export const NON_DMA = 0x20;
export const READ = 0x46;
export const WRITE = 0x45;
export const MULTI_TRACK = 0x80;
export const DMA_BUFFER = 0x10000;

export interface Sector {
  drive?: number;
  cylinder?: number;
  head?: number;
  sector?: number;
  sizeCode?: number;
  last?: number;
  dataLength?: number;
}

export function sectorCommand(code: number, at: Sector = {}) {
  const { drive = 0, cylinder = 0, head = 0, sector = 1, sizeCode = 2, last = 18, dataLength = 0xff } = at;
  return [code, (head << 2) | drive, cylinder, head, sector, sizeCode, last, 0x1b, dataLength];
}

export class FloppyDriver {
  constructor(readonly bus: Bus) {}

  async in(port: number) {
    return (await this.bus.access([[1, port]]))[0];
  }

  async out(port: number, value: number) {
    await this.bus.access([[1, port, value]]);
  }

  ready = () =>
    poll(
      () => this.in(Port.Msr),
      (status) => status & RQM,
      'the floppy controller',
    );

  interrupted = () => this.bus.irq(6);

  /** Resets the controller, collects its four interrupts and starts the motors. */
  async start() {
    await this.bus.access([
      [1, Port.Dor, 0],
      [1, Port.Dor, 0x3c],
    ]);
    const interrupts = [];
    for (let drive = 0; drive < 4; drive++) interrupts.push(await this.command([0x08]));
    return interrupts;
  }

  async send(bytes: ArrayLike<number>) {
    await this.ready();
    await this.bus.access(Array.from(bytes, (byte): Access => [1, Port.Fifo, byte]));
  }

  /** The interrupt line and the result bytes. */
  async result() {
    let status = await this.ready();
    const irq = await this.interrupted();
    const bytes = [];
    while (status & DIO) {
      const [byte, next] = await this.bus.access([
        [1, Port.Fifo],
        [1, Port.Msr],
      ]);
      bytes.push(byte);
      status = next;
    }
    return `${irq ? 'irq ' : ''}${hex(bytes)}`;
  }

  async command(bytes: number[]) {
    await this.send(bytes);
    return this.result();
  }

  async seek(cylinder: number, drive = 0) {
    await this.send([0x0f, drive, cylinder]);
    return this.command([0x08]);
  }

  /** Programs ISA DMA channel 2 for DMA_BUFFER. */
  async setUpDma(direction: 'read' | 'write', length: number, masked = false) {
    const count = length - 1;
    const mode = direction === 'read' ? 0x46 : 0x4a;
    const writes = [
      [0x0a, 6],
      [0x0c, 0],
      [0x04, 0],
      [0x04, 0],
      [0x81, DMA_BUFFER >> 16],
      [0x05, count & 0xff],
      [0x05, count >> 8],
      [0x0b, mode],
    ];
    await this.bus.access(writes.map(([port, value]) => [1, port, value]));
    if (!masked) await this.unmaskDma();
  }

  unmaskDma = () => this.out(0x0a, 2);

  /** Reads the execution phase without DMA, in pieces that never cross a sector. */
  async readFifo(piece = 512) {
    const bytes: number[] = [];
    while ((await this.ready()) & NON_DMA) bytes.push(...(await this.bus.access(Array(piece).fill([1, Port.Fifo]))));
    return Buffer.from(bytes);
  }

  async writeFifo(data: Buffer) {
    for (let at = 0; at < data.length && (await this.ready()) & NON_DMA; at += 512)
      await this.send(data.subarray(at, at + 512));
  }
}
