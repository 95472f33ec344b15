// The 82078's command set (82078 data sheet, table 6-1).
import { hex } from '../../block/drive/command-trace.ts';
import type { TraceFields } from '../../hardware/trace.ts';
import type { Chip, Operation } from './chip.ts';
import * as heads from './head-commands.ts';
import { Endings, St0 } from './registers.ts';
import * as settings from './settings-commands.ts';
import { startTransfer } from './transfer.ts';

interface Command {
  name: string;
  code: number;
  /** The bits of the first byte that are options, and not part of the code. */
  options?: number;
  /** The bytes after the first, by their names in the trace. An empty name is left out of it. */
  parameters: string[];
  /** `bytes` is the whole command. */
  run(chip: Chip, bytes: number[]): void;
}

const Option = { SkipDeleted: 0x20, Mfm: 0x40, MultiTrack: 0x80, Lock: 0x80 } as const;
const ANY_OPTION = Option.SkipDeleted | Option.Mfm | Option.MultiTrack;

const ENHANCED_CONTROLLER = 0x90;
const FIRST_STEPPING = 0x41;

/** The byte that selects a drive and a head. */
const SELECTION = 'selection';
const SECTOR_PARAMETERS = [SELECTION, 'cylinder', 'head', 'sector', 'sizeCode', 'lastSector', 'gap', 'dataLength'];
const unnamed = (length: number): string[] => Array.from({ length }, () => '');

const transfer = (name: string, code: number, operation: Operation, options: number = ANY_OPTION): Command => ({
  name,
  code,
  options,
  parameters: SECTOR_PARAMETERS,
  run(chip, [first, selection, cylinder, head, sector, sizeCode, lastSector, , dataLength]) {
    const multiTrack = (first & Option.MultiTrack) !== 0;
    chip.select(selection);
    startTransfer(chip, operation, { cylinder, head, sector, multiTrack, sizeCode, lastSector, dataLength });
  },
});

const deletedData = (name: string, code: number, options: number): Command => ({
  name,
  code,
  options,
  parameters: SECTOR_PARAMETERS,
  run: (chip) => chip.conclude(Endings.NoDeletedData),
});

const refuse = (chip: Chip): void => chip.answer([St0.Invalid], 'invalid command');

const COMMANDS: Command[] = [
  transfer('READ DATA', 0x06, 'read'),
  // BeOS sets the skip bit on writes too.
  transfer('WRITE DATA', 0x05, 'write'),
  transfer('READ TRACK', 0x02, 'read', Option.Mfm),
  transfer('VERIFY', 0x16, 'verify'),
  transfer('SCAN EQUAL', 0x11, 'scan-equal'),
  transfer('SCAN LOW OR EQUAL', 0x19, 'scan-low'),
  transfer('SCAN HIGH OR EQUAL', 0x1d, 'scan-high'),
  deletedData('READ DELETED DATA', 0x0c, ANY_OPTION),
  deletedData('WRITE DELETED DATA', 0x09, Option.Mfm | Option.MultiTrack),
  { name: 'READ ID', code: 0x0a, options: Option.Mfm, parameters: [SELECTION], run: heads.readId },
  {
    name: 'FORMAT TRACK',
    code: 0x0d,
    options: Option.Mfm,
    parameters: [SELECTION, 'sizeCode', 'sectors', 'gap', 'filler'],
    run: heads.formatTrack,
  },
  { name: 'FORMAT AND WRITE', code: 0xcd, parameters: unnamed(10), run: refuse },
  { name: 'RECALIBRATE', code: 0x07, parameters: [SELECTION], run: heads.recalibrate },
  { name: 'SEEK', code: 0x0f, parameters: [SELECTION, 'cylinder'], run: heads.seek },
  { name: 'RELATIVE SEEK OUT', code: 0x8f, parameters: [SELECTION, 'steps'], run: heads.seekOutward },
  { name: 'RELATIVE SEEK IN', code: 0xcf, parameters: [SELECTION, 'steps'], run: heads.seekInward },
  { name: 'SENSE INTERRUPT STATUS', code: 0x08, parameters: [], run: heads.senseInterruptStatus },
  { name: 'SENSE DRIVE STATUS', code: 0x04, parameters: [SELECTION], run: heads.senseDriveStatus },
  { name: 'SPECIFY', code: 0x03, parameters: ['stepAndUnload', 'loadAndMode'], run: settings.specify },
  { name: 'CONFIGURE', code: 0x13, parameters: ['', 'configuration', 'precompensation'], run: settings.configure },
  { name: 'PERPENDICULAR MODE', code: 0x12, parameters: ['mode'], run: settings.perpendicularMode },
  { name: 'POWERDOWN MODE', code: 0x17, parameters: ['mode', ''], run: settings.powerDownMode },
  { name: 'DRIVE SPECIFICATION', code: 0x8e, parameters: unnamed(5), run: settings.driveSpecification },
  { name: 'LOCK', code: 0x14, options: Option.Lock, parameters: [], run: settings.lock },
  { name: 'DUMPREG', code: 0x0e, parameters: [], run: settings.dumpRegisters },
  { name: 'SAVE', code: 0x2e, parameters: [], run: settings.save },
  { name: 'RESTORE', code: 0x4e, parameters: unnamed(17), run: settings.restore },
  { name: 'OPTION', code: 0x33, parameters: ['option'], run: (chip) => chip.awaitCommand() },
  { name: 'VERSION', code: 0x10, parameters: [], run: (chip) => chip.answer([ENHANCED_CONTROLLER]) },
  { name: 'PART ID', code: 0x18, parameters: [], run: (chip) => chip.answer([FIRST_STEPPING]) },
];

const UNKNOWN: Command = { name: 'unknown command', code: 0, parameters: [], run: refuse };

const BY_FIRST_BYTE = Array.from(
  { length: 0x100 },
  (_, byte) => COMMANDS.find(({ code, options = 0 }) => (byte & ~options) === code) ?? UNKNOWN,
);

function describe(chip: Chip, { name, parameters }: Command, [first, ...rest]: number[]): TraceFields {
  const unit = chip.unitOf(parameters[0] === SELECTION ? rest[0] : chip.state.selected);
  const fields: TraceFields = { drive: chip.mechanisms[unit].drive?.label ?? 'none', command: name, code: hex(first) };
  for (const [index, parameter] of parameters.entries()) {
    if (parameter === SELECTION) fields.head = heads.headOf(rest[index]);
    else if (parameter) fields[parameter] = rest[index];
  }
  if (parameters === SECTOR_PARAMETERS) fields.multiTrack = (first & Option.MultiTrack) !== 0;
  return fields;
}

/** Takes one byte of the command phase, and runs the command once it is whole. */
export function takeCommandByte(chip: Chip, byte: number): void {
  const { fifo } = chip.state;
  fifo.push(byte);
  const command = BY_FIRST_BYTE[fifo[0]];
  if (fifo.length <= command.parameters.length) return;
  if (chip.trace.enabled) chip.trace.begin(describe(chip, command, fifo));
  command.run(chip, fifo);
}
