// Sectors through the bus master, a buffer at a time (ATA/ATAPI-7 volume 2, 11.7).
import type { Request } from '../../../block/drive/io.ts';
import { SECTOR_SIZE } from '../../../block/node.ts';
import { BUFFER_SIZE } from '../device.ts';
import { AT_REST, Status } from '../task-file.ts';
import type { Disk } from './disk.ts';

export type DmaPurpose = 'read' | 'write' | 'trim';

/** An entry of DATA SET MANAGEMENT's list: a 48-bit address, then a 16-bit count. */
const TrimRange = { Size: 8, AddressHigh: 4, Count: 6 } as const;

const chunkSectors = (disk: Disk): number => Math.min(disk.registers.count, BUFFER_SIZE / SECTOR_SIZE);
const chunkOf = (disk: Disk): Uint8Array => disk.transfer.buffer.subarray(0, chunkSectors(disk) * SECTOR_SIZE);

/** The whole command counts as one operation. */
function chunkRequest(disk: Disk, operation: 'read' | 'write'): Request {
  const count = chunkSectors(disk) === disk.registers.count ? 1 : 0;
  return { operation, offset: disk.address * SECTOR_SIZE, data: chunkOf(disk), count };
}

/** The guest sees the bus master stop with no interrupt. */
const tableTooShort = (disk: Disk): void => disk.finish(AT_REST, 'the DMA table is too short');

function beginDma(disk: Disk): void {
  const { count } = disk.registers;
  const { busMaster } = disk.cable;
  const { dmaPurpose } = disk.progress;
  if (!count) return disk.complete();
  if (busMaster.room() < count * SECTOR_SIZE) return tableTooShort(disk);
  if (dmaPurpose === 'trim' || disk.checkRange(dmaPurpose, count)) nextChunk(disk);
}

function nextChunk(disk: Disk): void {
  const { dmaPurpose } = disk.progress;
  // A CHS address can wrap around on the way, and the disk can shrink.
  if (dmaPurpose !== 'trim' && !disk.checkRange(dmaPurpose, chunkSectors(disk))) return;
  if (dmaPurpose === 'read') {
    disk.request(chunkRequest(disk, 'read'), 'next-dma-chunk', () => disk.withBusMaster('deliver-dma-chunk'));
  } else if (!disk.cable.busMaster.fromMemory(chunkOf(disk))) {
    tableTooShort(disk);
  } else if (dmaPurpose === 'write') {
    storeChunk(disk);
  } else {
    trim(disk);
  }
}

function deliverChunk(disk: Disk): void {
  if (disk.cable.busMaster.toMemory(chunkOf(disk))) chunkDone(disk);
  else tableTooShort(disk);
}

function storeChunk(disk: Disk): void {
  disk.request(chunkRequest(disk, 'write'), 'store-dma-chunk', () => chunkDone(disk));
}

/** Trimmed sectors keep their contents, which the standard allows. */
function trim(disk: Disk): void {
  const list = chunkOf(disk);
  const view = new DataView(list.buffer, list.byteOffset, list.length);
  for (let at = 0; at < list.length; at += TrimRange.Size) {
    const lba = view.getUint32(at, true) + view.getUint16(at + TrimRange.AddressHigh, true) * 2 ** 32;
    const count = view.getUint16(at + TrimRange.Count, true);
    if (count && lba + count > disk.drive.sectors) return disk.abort('address out of range');
  }
  chunkDone(disk);
}

function chunkDone(disk: Disk): void {
  disk.advance(chunkSectors(disk));
  if (disk.registers.count) return disk.withBusMaster('next-dma-chunk');
  // A table that is longer than the transfer leaves the bus master active.
  if (disk.cable.busMaster.skipRest()) disk.transfer.byDma = false;
  disk.complete();
}

export function startDma(disk: Disk, purpose: DmaPurpose): void {
  disk.progress.dmaPurpose = purpose;
  disk.registers.status = AT_REST | Status.DataRequest;
  disk.beginDma('begin-dma');
}

export const DMA_STEPS = {
  'begin-dma': beginDma,
  'next-dma-chunk': nextChunk,
  'deliver-dma-chunk': deliverChunk,
  'store-dma-chunk': storeChunk,
};
