// The data and status phases of a PACKET command (ATA/ATAPI-7 volume 2, 11.8).
import type { Request } from '../../../block/drive/io.ts';
import { DISC_SECTOR_SIZE, RAW_DISC_SECTOR_SIZE } from '../../../block/node.ts';
import { BUFFER_SIZE } from '../device.ts';
import { AT_REST, cylinderOf, setCylinder, Status } from '../task-file.ts';
import type { OpticalDrive } from './optical-drive.ts';
import type { SectorRun } from './packet.ts';
import { readRawSectors } from './raw-sector.ts';
import { type Sense, Senses } from './sense.ts';

/** What the count register means during a PACKET command. */
export const InterruptReason = { Command: 0x01, ToHost: 0x02 } as const;
/** The error register holds the sense key in its upper half. */
export const SENSE_KEY_SHIFT = 4;

const LARGEST_BLOCK = 0xfffe;
const WORD_SIZE = 2;

function conclude(drive: OpticalDrive, status: number, result: string): void {
  drive.registers.count = InterruptReason.Command | InterruptReason.ToHost;
  drive.finish(status, result);
  drive.cable.interrupt();
}

export const succeed = (drive: OpticalDrive): void => conclude(drive, AT_REST, 'ok');

export function fail(drive: OpticalDrive, { key, code, text }: Sense): void {
  drive.sense.key = key;
  drive.sense.code = code;
  drive.registers.error = key << SENSE_KEY_SHIFT;
  conclude(drive, Status.Ready | Status.Error, text);
}

function start(drive: OpticalDrive, dmaStatus: number): void {
  drive.transfer.position = 0;
  if (!drive.stream.wantsDma) return continuePio(drive);
  drive.registers.status = dmaStatus;
  drive.beginDma('dma');
}

export function sendBytes(drive: OpticalDrive, bytes: ArrayLike<number>, allocationLength: number): void {
  drive.transfer.buffer.set(bytes);
  Object.assign(drive.stream, { filled: Math.min(bytes.length, allocationLength), sectorsLeft: 0, sectorSize: 0 });
  start(drive, AT_REST | Status.DataRequest);
}

export function sendSectors(drive: OpticalDrive, { lba, count, raw }: SectorRun): void {
  const sectorSize = raw ? RAW_DISC_SECTOR_SIZE : DISC_SECTOR_SIZE;
  Object.assign(drive.stream, { filled: 0, lba, sectorsLeft: count, sectorSize });
  start(drive, AT_REST | Status.DataRequest | Status.Busy);
}

/** The disc that a read began on has left the drive, even if another has taken its place. */
const discIsGone = (drive: OpticalDrive): boolean => !drive.loaded || drive.news.swap !== 'none';

/** Keeps what is still unsent, and fills the rest of the buffer with sectors in one request. */
function refill(drive: OpticalDrive, step: 'pio' | 'dma', then: () => void): void {
  if (discIsGone(drive)) {
    // QEMU tells the host only about a DMA read.
    if (step === 'dma') drive.drive.io.reportNoMedium('read');
    return fail(drive, Senses.NoMedium);
  }
  const { stream, transfer } = drive;
  transfer.buffer.copyWithin(0, transfer.position, stream.filled);
  stream.filled -= transfer.position;
  transfer.position = 0;

  const { lba, sectorSize, filled } = stream;
  const sectors = Math.min(stream.sectorsLeft, Math.floor((BUFFER_SIZE - filled) / sectorSize));
  const request: Request = {
    operation: 'read',
    offset: lba * DISC_SECTOR_SIZE,
    data: transfer.buffer.subarray(filled, filled + sectors * sectorSize),
    // QEMU counts each sector of a PIO read, but a DMA read as a whole.
    count: step === 'pio' ? sectors : Number(sectors === stream.sectorsLeft),
    reader: sectorSize === DISC_SECTOR_SIZE ? undefined : (medium, into) => readRawSectors(medium, lba, into),
  };
  drive.request(request, step, () => {
    stream.lba += sectors;
    stream.sectorsLeft -= sectors;
    stream.filled += sectors * sectorSize;
    then();
  });
}

/** A block is offered only once all of it is in the buffer, since the guest reads it without looking at BSY. */
export function continuePio(drive: OpticalDrive): void {
  const { stream, transfer, registers } = drive;
  const buffered = stream.filled - transfer.position;
  const left = buffered + stream.sectorsLeft * stream.sectorSize;
  if (!left) return succeed(drive);
  const gone = stream.sectorSize > 0 && discIsGone(drive);
  if (gone && left % stream.sectorSize === 0) return fail(drive, Senses.NoMedium);

  // Only the last block may have an odd length.
  const limit = Math.min(cylinderOf(registers), LARGEST_BLOCK);
  const length = left <= limit ? left : Math.max(limit - (limit % WORD_SIZE), WORD_SIZE);
  if (buffered < length) return refill(drive, 'pio', () => continuePio(drive));
  registers.count = InterruptReason.ToHost;
  setCylinder(registers, length);
  drive.send(transfer.position, transfer.position + length, 'pio');
  if (gone) cutAtSectorEnd(drive);
  drive.cable.interrupt();
}

/** When the disc leaves during a PIO read, the guest gets the rest of the current sector and then an error. */
export function cutAtSectorEnd({ stream, transfer }: OpticalDrive): void {
  if (transfer.wait !== 'guest-read' || transfer.step !== 'pio' || !stream.sectorSize) return;
  const restOfSector = (stream.filled - transfer.position) % stream.sectorSize || stream.sectorSize;
  transfer.end = Math.min(transfer.end, transfer.position + restOfSector);
}

export function continueDma(drive: OpticalDrive): void {
  const { stream, transfer } = drive;
  const delivered = drive.cable.busMaster.toMemory(transfer.buffer.subarray(transfer.position, stream.filled));
  transfer.position = stream.filled;
  // With nowhere to put its data, the drive keeps its status until the guest resets it.
  if (!delivered) drive.finish(drive.registers.status, 'the DMA table is too short');
  else if (stream.sectorsLeft) refill(drive, 'dma', () => drive.withBusMaster('dma'));
  else succeed(drive);
}
