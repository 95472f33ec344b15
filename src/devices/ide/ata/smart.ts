// The SMART feature set (ATA/ATAPI-7 volume 1, 6.54), for a disk in perfect health.
import { SECTOR_SIZE } from '../../../block/node.ts';
import { withSubcommands } from '../set-features.ts';
import { cylinderOf } from '../task-file.ts';
import type { AtaCommand } from '../unit.ts';
import type { Disk } from './disk.ts';

/** Every SMART command carries this in LBA Mid and High. Left there, it also means "no threshold exceeded". */
const KEY = 0xc24f;
const ENABLE_OPERATIONS = 0xd8;
const REVISION = 1;

const AttributeFlag = { Prefailure: 0x01, Online: 0x02 } as const;
const MONITORED = AttributeFlag.Prefailure | AttributeFlag.Online;
const ATTRIBUTE_SIZE = 12;
const ATTRIBUTES = [
  { id: 1, flags: MONITORED, value: 100, raw: [0], threshold: 6 }, // read error rate
  { id: 3, flags: MONITORED, value: 100, raw: [16], threshold: 0 }, // spin-up time
  { id: 4, flags: AttributeFlag.Online, value: 100, raw: [100], threshold: 20 }, // start/stop count
  { id: 5, flags: MONITORED, value: 100, raw: [0], threshold: 36 }, // reallocated sectors
  { id: 9, flags: MONITORED, value: 100, raw: [1], threshold: 0 }, // power-on hours
  { id: 12, flags: MONITORED, value: 100, raw: [0], threshold: 0 }, // power cycles
  { id: 190, flags: MONITORED, value: 69, raw: [31, 0, 31, 31], threshold: 50 }, // airflow temperature
];

const Data = { Entries: 2, CollectionStatus: 362, Capabilities: 364 } as const;
const CollectionStatus = { Completed: 0x02, Automatic: 0x80 } as const;
const CAPABILITIES = [
  [0x20, 0x01], // off-line collection takes 288 seconds
  [0x00, 0x19], // off-line immediate, surface scan and self-test
  [0x03, 0x00], // saves before sleep, and on a timer
  [0x01, 0x00], // logs errors
  [2, 54, 1], // minutes for the short, extended and conveyance self-tests
].flat();

const Autosave = { Off: 0x00, On: 0xf1 } as const;
const Log = { ErrorSummary: 0x01, SelfTests: 0x06 } as const;
const SelfTestLog = { Entries: 21, EntrySize: 24, Newest: 508 } as const;
const LAST_SELF_TEST_KIND = 2;
/** What follows the kind in a log entry: "passed", and the power-on hours as QEMU gives them. */
const SELF_TEST_RESULT = [0x00, 0x34, 0x12];

export interface SmartState {
  enabled: boolean;
  autosave: boolean;
  /** The kind of each logged self-test. The log wraps around. */
  selfTests: number[];
  /** Counts from 1. */
  newestSelfTest: number;
}

export const initialSmartState = (): SmartState => ({
  enabled: true,
  autosave: true,
  selfTests: [],
  newestSelfTest: 0,
});

/** Every SMART structure is a sector that starts with its revision and sums to zero. */
function sendStructure(disk: Disk, entrySize: number, entries: number[][], rest: [number, number[]][] = []): void {
  const sector = new Uint8Array(SECTOR_SIZE);
  sector[0] = REVISION;
  for (const [index, entry] of entries.entries()) sector.set(entry, Data.Entries + index * entrySize);
  for (const [offset, bytes] of rest) sector.set(bytes, offset);
  sector[SECTOR_SIZE - 1] = -sector.reduce((sum, byte) => sum + byte, 0);
  disk.reply(sector);
}

function readData(disk: Disk): void {
  const { autosave } = disk.smart;
  const entries = ATTRIBUTES.map(({ id, flags, value, raw }) => [id, flags, 0, value, value, ...raw]);
  sendStructure(disk, ATTRIBUTE_SIZE, entries, [
    [Data.CollectionStatus, [CollectionStatus.Completed | (autosave ? CollectionStatus.Automatic : 0)]],
    [Data.Capabilities, CAPABILITIES],
  ]);
}

function readThresholds(disk: Disk): void {
  const entries = ATTRIBUTES.map(({ id, threshold }) => [id, threshold]);
  sendStructure(disk, ATTRIBUTE_SIZE, entries);
}

function readLog(disk: Disk): void {
  const log = disk.registers.lbaLow;
  if (log === Log.ErrorSummary) return sendStructure(disk, 0, []);
  if (log !== Log.SelfTests) return disk.abort('no such log');
  const entries = disk.smart.selfTests.map((kind) => [kind, ...SELF_TEST_RESULT]);
  sendStructure(disk, SelfTestLog.EntrySize, entries, [[SelfTestLog.Newest, [disk.smart.newestSelfTest]]]);
}

function selfTest(disk: Disk): void {
  const { smart, registers } = disk;
  if (registers.lbaLow > LAST_SELF_TEST_KIND) return disk.abort('no such self-test');
  const index = smart.newestSelfTest % SelfTestLog.Entries;
  smart.selfTests[index] = registers.lbaLow;
  smart.newestSelfTest = index + 1;
  disk.complete();
}

/** QEMU takes the setting from LBA Low, where the standard has it in the count. */
function setAutosave(disk: Disk): void {
  const setting = disk.registers.lbaLow;
  if (setting !== Autosave.On && setting !== Autosave.Off) return disk.abort('no such setting');
  disk.smart.autosave = setting === Autosave.On;
  disk.complete();
}

function setEnabled(disk: Disk, enabled: boolean): void {
  disk.smart.enabled = enabled;
  disk.complete();
}

const SUBCOMMANDS = withSubcommands<Disk>('SMART', {
  0xd0: { name: 'read data', run: readData },
  0xd1: { name: 'read thresholds', run: readThresholds },
  0xd2: { name: 'attribute autosave', run: setAutosave },
  0xd4: { name: 'execute off-line immediate', run: selfTest },
  0xd5: { name: 'read log', run: readLog },
  [ENABLE_OPERATIONS]: { name: 'enable operations', run: (disk) => setEnabled(disk, true) },
  0xd9: { name: 'disable operations', run: (disk) => setEnabled(disk, false) },
  0xda: { name: 'return status', run: (disk) => disk.complete() },
});

export const SMART: AtaCommand<Disk> = {
  ...SUBCOMMANDS,
  run(disk) {
    if (cylinderOf(disk.registers) !== KEY) disk.abort('the SMART key is missing');
    else if (!disk.smart.enabled && disk.registers.features !== ENABLE_OPERATIONS) disk.abort('SMART is disabled');
    else SUBCOMMANDS.run(disk);
  },
};
