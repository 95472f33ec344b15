// The execution phase of the commands that move sectors (82078 data sheet, 5.2 and 6.1), a run of sectors at a time.
import { sectorFields } from '../../block/drive/command-trace.ts';
import { SECTOR_SIZE } from '../../block/node.ts';
import { BUFFER_SECTORS, type Chip, type Operation } from './chip.ts';
import type { Mechanism, Position } from './mechanism.ts';
import { Dor, type Ending, Endings, St0 } from './registers.ts';

export interface TransferParameters extends Position {
  multiTrack: boolean;
  sizeCode: number;
  lastSector: number;
  /** The length of the transfer when the size code is zero. */
  dataLength: number;
}

const SMALLEST_SECTOR = 128;
const LARGEST_SIZE_CODE = 7;

/** Whether a scan is satisfied, given how the guest's bytes compare with the disk's. */
const SCAN_TESTS: Partial<Record<Operation, (order: number) => boolean>> = {
  'scan-equal': (order) => order === 0,
  'scan-low': (order) => order <= 0,
  'scan-high': (order) => order >= 0,
};

const mechanismOf = (chip: Chip): Mechanism => chip.mechanisms[chip.state.transfer.unit];
const runOf = ({ state: { transfer } }: Chip): Uint8Array => transfer.buffer.subarray(0, transfer.filled);

function end(chip: Chip, ending?: Ending): void {
  const { operation, firstLba, done } = chip.state.transfer;
  const access = operation === 'write' ? 'write' : 'read';
  const moved = chip.trace.enabled && done > 0;
  const fields = moved ? sectorFields(access, firstLba, Math.ceil(done / SECTOR_SIZE), SECTOR_SIZE) : undefined;
  // As in QEMU, a scan reports a hit whatever it found. Only the sector where it stopped tells.
  const normal = SCAN_TESTS[operation] && chip.state.transfer.byDma ? Endings.ScanHit : Endings.Normal;
  chip.conclude(ending ?? normal, undefined, fields);
}

/** Moves the heads to the next sector. Returns false where the transfer can go no further. */
function nextSector(chip: Chip): boolean {
  const { multiTrack, lastSector } = chip.state.transfer;
  const mechanism = mechanismOf(chip);
  const { position, disk } = mechanism.state;
  if (position.sector < disk.sectors && position.sector !== lastSector) {
    mechanism.seek({ sector: position.sector + 1 });
    return true;
  }
  const bothSides = multiTrack && disk.heads > 1;
  if (bothSides && position.head === 0) {
    mechanism.seek({ head: 1, sector: 1 });
  } else {
    chip.state.st0 |= St0.SeekEnd;
    mechanism.seek({ cylinder: (position.cylinder + 1) & 0xff, head: multiTrack ? 0 : position.head, sector: 1 });
  }
  return bothSides;
}

/** Counts the run in hand as moved. Returns false where the transfer can go no further. */
function passRun(chip: Chip): boolean {
  const { transfer } = chip.state;
  transfer.done += transfer.filled;
  for (let left = transfer.filled; left >= SECTOR_SIZE; left -= SECTOR_SIZE) if (!nextSector(chip)) return false;
  return transfer.done < transfer.length;
}

/** Sizes the next run: sectors that follow each other both on the track and in the image. */
function planRun(chip: Chip): void {
  const { transfer } = chip.state;
  const { lba, drive, state } = mechanismOf(chip);
  const { sector } = state.position;
  const last = Math.min(state.disk.sectors, transfer.lastSector >= sector ? transfer.lastSector : Infinity);
  const singly = !transfer.byDma || SCAN_TESTS[transfer.operation] || lba < 0;
  const sectors = singly ? 1 : Math.min(last - sector + 1, (drive?.sectors ?? 0) - lba, BUFFER_SECTORS);
  transfer.filled = Math.min(Math.max(sectors, 1) * SECTOR_SIZE, transfer.length - transfer.done);
  transfer.position = 0;
}

function request(
  chip: Chip,
  operation: 'read' | 'write',
  finish: (outcome: 'done' | 'failed' | 'outside') => void,
): void {
  const { lba, drive } = mechanismOf(chip);
  if (!drive || lba < 0 || lba >= drive.sectors) return finish('outside');
  chip.state.phase = 'medium';
  drive.io.submit({ operation, offset: lba * SECTOR_SIZE, data: runOf(chip) }, (outcome) => {
    if (outcome === 'held') chip.state.phase = 'retry';
    else if (outcome === 'no-medium') end(chip, Endings.NoTrack);
    else finish(outcome);
  });
}

/** As in QEMU, a sector that the image does not have reads as zeros. */
function fetchRun(chip: Chip): void {
  request(chip, 'read', (outcome) => {
    if (outcome === 'failed') return end(chip, Endings.ReadFailed);
    if (outcome === 'outside') runOf(chip).fill(0);
    if (chip.state.transfer.byDma) withBus(chip);
    else openFifo(chip, 'guest-read');
  });
}

function storeRun(chip: Chip): void {
  if (mechanismOf(chip).writeProtected) return end(chip, Endings.WriteProtected);
  request(chip, 'write', (outcome) => {
    const { transfer } = chip.state;
    if (outcome !== 'done') end(chip, Endings.WriteFailed);
    else if (passRun(chip)) nextRun(chip);
    else end(chip, transfer.byDma || transfer.done === transfer.length ? undefined : Endings.NoSector);
  });
}

function nextRun(chip: Chip): void {
  const { operation, byDma } = chip.state.transfer;
  planRun(chip);
  if (operation !== 'write') fetchRun(chip);
  else if (byDma) withBus(chip);
  else openFifo(chip, 'guest-write');
}

/** As in QEMU, a transfer without DMA interrupts once, and not for each byte. */
function openFifo(chip: Chip, phase: 'guest-read' | 'guest-write'): void {
  chip.state.phase = phase;
  chip.interrupt();
}

function withBus(chip: Chip): void {
  chip.state.phase = 'bus';
  chip.dma.setRequest(true);
  if (chip.dma.ready) useBus(chip);
}

function compare(guest: Uint8Array, disk: Uint8Array): number {
  const at = guest.findIndex((byte, index) => byte !== disk[index]);
  return at < 0 ? 0 : guest[at] - disk[at];
}

/** Moves the run in hand over the DMA channel, which is ready. Its terminal count ends the transfer. */
export function useBus(chip: Chip): void {
  const { dma, state } = chip;
  const { transfer } = state;
  transfer.length = Math.min(transfer.length, transfer.done + dma.remaining);
  transfer.filled = Math.min(transfer.filled, transfer.length - transfer.done);
  if (!transfer.filled) return end(chip);
  if (transfer.operation === 'write') {
    if (!mechanismOf(chip).writeProtected) dma.fromMemory(runOf(chip));
    return storeRun(chip);
  }
  const satisfied = SCAN_TESTS[transfer.operation];
  if (satisfied) {
    const guest = new Uint8Array(transfer.filled);
    dma.fromMemory(guest);
    if (satisfied(compare(guest, runOf(chip)))) return end(chip);
  } else {
    dma.toMemory(runOf(chip));
  }
  if (passRun(chip)) nextRun(chip);
  else end(chip);
}

/** Nothing can be wrong with an image's sectors, so the heads just pass over them. */
function verify(chip: Chip): void {
  do planRun(chip);
  while (passRun(chip));
  end(chip);
}

export function readFifo(chip: Chip): number {
  const { transfer } = chip.state;
  const byte = transfer.buffer[transfer.position++];
  if (transfer.position < transfer.filled) return byte;
  if (transfer.done + transfer.filled === transfer.length) {
    // As in QEMU, the result names the last sector read, and not the one after it.
    transfer.done = transfer.length;
    end(chip);
  } else if (passRun(chip)) {
    nextRun(chip);
  } else {
    end(chip, Endings.NoSector);
  }
  return byte;
}

export function writeFifo(chip: Chip, byte: number): void {
  const { transfer } = chip.state;
  transfer.buffer[transfer.position++] = byte;
  if (transfer.position >= transfer.filled) storeRun(chip);
}

/** Makes the request again that stopped the machine. */
export function retryRun(chip: Chip): void {
  if (chip.state.transfer.operation === 'write') storeRun(chip);
  else fetchRun(chip);
}

/** A request that is held for one disk must not reach the next. */
export const abandonRun = (chip: Chip): void => end(chip, Endings.NoTrack);

function lengthOf({ sector, lastSector, multiTrack, sizeCode, dataLength }: TransferParameters): number {
  if (!sizeCode) return dataLength;
  const sectors = lastSector - sector + 1;
  if (sectors < 0) return sectors;
  return (sectors + (multiTrack ? lastSector : 0)) * (SMALLEST_SECTOR << Math.min(sizeCode, LARGEST_SIZE_CODE));
}

/** The selected drive seeks by itself, whatever CONFIGURE said. */
export function startTransfer(chip: Chip, operation: Operation, parameters: TransferParameters): void {
  const { state, mechanism } = chip;
  const { cylinder, head, sector, multiTrack, lastSector } = parameters;
  const seek = mechanism.seek({ cylinder, head, sector });
  if (seek === 'no-track') return chip.conclude(Endings.NoTrack, parameters);
  if (seek === 'no-sector') return chip.conclude(Endings.NoSector, parameters);
  if (seek === 'stepped') state.st0 |= St0.SeekEnd;
  if (!chip.rateMatches) return chip.conclude(Endings.WrongRate, parameters);
  const length = lengthOf(parameters);
  if (length < 0) return chip.conclude(Endings.EndsBeforeStart, parameters);

  const byDma = (state.dor & Dor.DmaGate) !== 0;
  const unit = chip.unitOf(state.selected);
  const firstLba = mechanism.lba;
  Object.assign(state.transfer, { operation, byDma, unit, multiTrack, lastSector, firstLba, length, done: 0 });
  if (byDma && operation === 'verify') verify(chip);
  else if (length || byDma) nextRun(chip);
  else end(chip);
}
