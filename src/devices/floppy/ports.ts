// The 82078's registers (82078 data sheet, 2.1).
import type { PortBus } from '../../hardware/ports.ts';
import { BOOT_SELECT, type Chip } from './chip.ts';
import { takeCommandByte } from './commands.ts';
import { Dor, Dsr, Msr } from './registers.ts';
import { readFifo, writeFifo } from './transfer.ts';

const BASE = 0x3f0;
const StatusB = { AlwaysSet: 0xc0, SecondDrive: 0x20, MotorShift: 4 } as const;
const DISK_CHANGED = 0x80;

interface Register {
  read(chip: Chip): number;
  write?(chip: Chip, value: number): void;
}

/** Only the DOR takes writes while it holds the chip in reset. */
const unlessInReset =
  (write: (chip: Chip, value: number) => void) =>
  (chip: Chip, value: number): void => {
    if (chip.state.dor & Dor.NotReset) write(chip, value);
  };

function writeDigitalOutput(chip: Chip, value: number): void {
  const { state } = chip;
  state.driveLines = ((value & Dor.Motors) >> StatusB.MotorShift) | (value & Dor.Select ? StatusB.SecondDrive : 0);
  if (value & ~state.dor & Dor.NotReset) chip.resetAndPoll(value);
  state.dor = value;
  chip.select(value);
  if (value & Dor.DmaGate) state.interruptGated = false;
  chip.updateIrq();
}

/** As in QEMU, reading this register also ends a reset, without the reset's effects. */
function readMainStatus({ state }: Chip): number {
  state.dor |= Dor.NotReset;
  if (state.phase === 'command') return Msr.Request | (state.fifo.length ? Msr.Busy : 0);
  if (state.phase === 'result') return Msr.Busy | Msr.Request | Msr.ToHost;
  if (state.phase === 'id-field' || state.transfer.byDma) return Msr.Busy;
  const direction = state.transfer.operation === 'write' ? 0 : Msr.ToHost;
  const request = state.phase === 'guest-read' || state.phase === 'guest-write' ? Msr.Request : 0;
  return Msr.Busy | Msr.NonDma | direction | request;
}

function writeDataRate(chip: Chip, value: number): void {
  if (value & (Dsr.Reset | Dsr.PowerDown)) chip.resetAndPoll(chip.state.dor);
  setRate(chip, value);
}

function setRate({ state }: Chip, value: number): void {
  state.rate = value & Dsr.Rate;
}

function readData(chip: Chip): number {
  const { state } = chip;
  if (state.phase === 'guest-read') return readFifo(chip);
  if (state.phase !== 'result') return 0;
  const byte = state.fifo.shift() ?? 0;
  if (!state.fifo.length) {
    chip.awaitCommand();
    chip.clearInterrupt();
  }
  return byte;
}

function writeData(chip: Chip, value: number): void {
  if (chip.state.phase === 'command') takeCommandByte(chip, value);
  else if (chip.state.phase === 'guest-write') writeFifo(chip, value);
}

/** By offset. QEMU has no status register A, and offset 6 belongs to the IDE controller. */
const REGISTERS: Record<number, Register> = {
  1: { read: ({ state }) => StatusB.AlwaysSet | state.driveLines },
  2: { read: ({ state }) => state.dor | state.selected, write: writeDigitalOutput },
  3: { read: ({ state }) => state.tdr, write: unlessInReset(({ state }, value) => (state.tdr = value & BOOT_SELECT)) },
  4: { read: readMainStatus, write: unlessInReset(writeDataRate) },
  5: { read: readData, write: unlessInReset(writeData) },
  7: { read: ({ mechanism }) => (mechanism.state.changed ? DISK_CHANGED : 0), write: unlessInReset(setRate) },
};

export function mapRegisters(ports: PortBus, chip: Chip): void {
  for (const [offset, { read, write }] of Object.entries(REGISTERS)) {
    ports.map(BASE + Number(offset), 1, { read: () => read(chip), write: (_, value) => write?.(chip, value) });
  }
}
