// Checks a packet against its row of the command table, runs it, and starts sending its answer.
import { hex } from '../../../block/drive/command-trace.ts';
import { cylinderOf, ErrorBit, Status } from '../task-file.ts';
import { PACKET_COMMANDS } from './commands.ts';
import type { OpticalDrive } from './optical-drive.ts';
import { decode, type Decoded, type PacketCommand } from './packet.ts';
import { type Sense, SenseKey, Senses } from './sense.ts';
import { fail, SENSE_KEY_SHIFT, sendBytes, sendSectors, succeed } from './transfer.ts';

const UNKNOWN: PacketCommand = {
  name: 'unknown command',
  fields: {},
  dataOptional: true,
  run: () => Senses.InvalidCommand,
};

/** Until REQUEST SENSE collects a unit attention, every other command is turned away with these odd registers. */
function repeatAttention(drive: OpticalDrive): void {
  drive.registers.error = (SenseKey.UnitAttention << SENSE_KEY_SHIFT) | ErrorBit.MediaChanged;
  drive.registers.count = 0;
  drive.finish(Status.Error, Senses.MediumChanged.text);
  drive.cable.interrupt();
}

/** Guests that do not poll for events notice a swap only if they first find the drive empty. */
function takeSwapReport({ loaded, news }: OpticalDrive): Sense | undefined {
  if (!loaded || news.swap === 'none') return undefined;
  const sense = news.swap === 'absence' ? Senses.NoMedium : Senses.MediumChanged;
  news.swap = news.swap === 'absence' ? 'change' : 'none';
  return sense;
}

function obstacle(drive: OpticalDrive, command: PacketCommand): Sense | undefined {
  const swap = command.ignoresAttention ? undefined : takeSwapReport(drive);
  const ready = drive.loaded && drive.profile !== 'none';
  return swap ?? (command.needsDisc && !ready ? Senses.NoMedium : undefined);
}

/** QEMU gives no interrupt for this abort. */
function refusesByteCountLimit(drive: OpticalDrive): boolean {
  if (drive.stream.wantsDma || cylinderOf(drive.registers)) return false;
  drive.abortQuietly('the byte count limit is zero');
  return true;
}

function beginTrace(drive: OpticalDrive, command: PacketCommand, fields: Decoded<string>): void {
  drive.packetTrace.begin({
    drive: drive.drive.label,
    command: command.name,
    code: hex(drive.transfer.buffer[0]),
    transfer: drive.stream.wantsDma ? 'DMA' : 'PIO',
    ...fields,
    ...command.describe?.(fields),
  });
}

export function runPacket(drive: OpticalDrive): void {
  const packet = drive.transfer.buffer;
  const command = PACKET_COMMANDS[packet[0]] ?? UNKNOWN;
  const fields = decode(packet, command.fields);
  drive.forgetAtaTrace();
  if (drive.packetTrace.enabled) beginTrace(drive, command, fields);

  if (drive.sense.key === SenseKey.UnitAttention && !command.ignoresAttention) return repeatAttention(drive);
  const sense = obstacle(drive, command);
  if (sense) return fail(drive, sense);
  if (!command.dataOptional && refusesByteCountLimit(drive)) return;

  const answer = command.run(drive, fields);
  if (!answer) succeed(drive);
  else if ('key' in answer) fail(drive, answer);
  else if (!('lba' in answer)) sendBytes(drive, answer, fields.allocationLength ?? answer.length);
  else if (!refusesByteCountLimit(drive)) sendSectors(drive, answer);
}
