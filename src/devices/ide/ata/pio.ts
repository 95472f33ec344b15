// Sectors through the data port (ATA/ATAPI-7 volume 2, 11.5 and 11.6).
import { SECTOR_SIZE } from '../../../block/node.ts';
import { BUFFER_SIZE } from '../device.ts';
import { AT_REST, Status } from '../task-file.ts';
import type { Disk } from './disk.ts';

const nextBlockSectors = ({ registers, progress }: Disk): number => Math.min(registers.count, progress.blockSectors);

/** Fetches as much of the command as fits, so that most blocks cost no request. */
function readAhead(disk: Disk): void {
  const { address, progress } = disk;
  const sectors = Math.min(disk.registers.count, BUFFER_SIZE / SECTOR_SIZE, disk.drive.sectors - address);
  const data = disk.transfer.buffer.subarray(0, sectors * SECTOR_SIZE);
  const count = Math.ceil(sectors / progress.blockSectors);
  disk.request({ operation: 'read', offset: address * SECTOR_SIZE, data, count }, 'read-block', () => {
    progress.bufferedLba = address;
    progress.bufferedSectors = sectors;
    readBlock(disk);
  });
}

function readBlock(disk: Disk): void {
  const sectors = nextBlockSectors(disk);
  if (!sectors) return disk.finish(AT_REST);
  if (!disk.checkRange('read', sectors)) return;
  const first = disk.address - disk.progress.bufferedLba;
  if (first < 0 || first + sectors > disk.progress.bufferedSectors) return readAhead(disk);
  disk.advance(sectors);
  disk.send(first * SECTOR_SIZE, (first + sectors) * SECTOR_SIZE, 'read-block');
  disk.cable.interrupt();
}

const askForBlock = (disk: Disk): void => disk.receive(nextBlockSectors(disk) * SECTOR_SIZE, 'write-block');

function writeBlock(disk: Disk): void {
  const sectors = nextBlockSectors(disk);
  if (!disk.checkRange('write', sectors)) return;
  const data = disk.transfer.buffer.subarray(0, sectors * SECTOR_SIZE);
  disk.request({ operation: 'write', offset: disk.address * SECTOR_SIZE, data }, 'write-block', () => {
    disk.advance(sectors);
    if (!disk.registers.count) return disk.complete();
    askForBlock(disk);
    disk.cable.interrupt();
  });
}

export function startPio(disk: Disk, direction: 'read' | 'write', blockSectors: number): void {
  disk.progress.blockSectors = blockSectors;
  disk.progress.bufferedSectors = 0;
  disk.registers.status = AT_REST | Status.Busy;
  if (direction === 'read') readBlock(disk);
  else askForBlock(disk);
}

export const PIO_STEPS = { 'read-block': readBlock, 'write-block': writeBlock };
