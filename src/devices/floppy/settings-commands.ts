// The commands that set and report the chip's settings (82078 data sheet, 6.2 and 6.3).
import type { Chip } from './chip.ts';
import { Dor, St0 } from './registers.ts';

const NON_DMA = 0x01;
const LOCK = 0x80;
const LOCK_RESULT = 0x10;
const Perpendicular = { Overwrite: 0x80, Mode: 0x07, Shift: 2, Saved: 0x0f } as const;
const Specification = { Done: 0x80, NoResult: 0x40 } as const;

const cylinders = (chip: Chip): number[] =>
  [0, 1].map((number) => chip.mechanisms[chip.unitOf(number)].state.position.cylinder);

/** The four bytes that end both DUMPREG's and SAVE's account of the drive. */
function driveSettings({ state: { settings }, mechanism: { state } }: Chip): number[] {
  const lockAndMode = (settings.locked ? LOCK : 0) | (state.perpendicular << Perpendicular.Shift);
  return [state.disk.sectors, lockAndMode, settings.configuration, settings.precompensation];
}

/** As in QEMU, the non-DMA bit and the DOR's DMA gate are one and the same. */
export function specify(chip: Chip, [, stepAndUnload, loadAndMode]: number[]): void {
  const { state } = chip;
  state.settings.stepRate = stepAndUnload >> 4;
  state.settings.headLoad = loadAndMode >> 1;
  state.dor = loadAndMode & NON_DMA ? state.dor & ~Dor.DmaGate : state.dor | Dor.DmaGate;
  chip.awaitCommand();
}

export function configure(chip: Chip, [, , configuration, precompensation]: number[]): void {
  Object.assign(chip.state.settings, { configuration, precompensation });
  chip.awaitCommand();
}

export function perpendicularMode(chip: Chip, [, mode]: number[]): void {
  if (mode & Perpendicular.Overwrite) chip.mechanism.state.perpendicular = mode & Perpendicular.Mode;
  chip.awaitCommand();
}

export function lock(chip: Chip, [code]: number[]): void {
  chip.state.settings.locked = (code & LOCK) !== 0;
  chip.answer([code & LOCK ? LOCK_RESULT : 0]);
}

export function powerDownMode(chip: Chip, [, mode]: number[]): void {
  chip.state.settings.powerDown = mode;
  chip.answer([mode]);
}

/** As in QEMU, the command always has five parameters, and its NoResult bit works the other way round. */
export function driveSpecification(chip: Chip, [, first, , , , last]: number[]): void {
  if (!(last & Specification.Done)) chip.answer([St0.Invalid], 'invalid command: the list does not end');
  else if (last & Specification.NoResult) chip.answer([first, first, 0, 0]);
  else chip.awaitCommand();
}

export function dumpRegisters(chip: Chip): void {
  const { settings, dor } = chip.state;
  const loadAndMode = ((settings.headLoad << 1) & 0xff) | (dor & Dor.DmaGate ? 1 : 0);
  chip.answer([...cylinders(chip), 0, 0, settings.stepRate, loadAndMode, ...driveSettings(chip)]);
}

export function save(chip: Chip): void {
  const { stepRate, headLoad, powerDown } = chip.state.settings;
  chip.answer([0, 0, ...cylinders(chip), 0, 0, stepRate, headLoad, ...driveSettings(chip), powerDown, 0, 0]);
}

export function restore(chip: Chip, [, , , first, second, , , stepRate, headLoad, ...rest]: number[]): void {
  const [sectors, lockAndMode, configuration, precompensation, powerDown] = rest;
  for (const [number, cylinder] of [first, second].entries()) {
    chip.mechanisms[chip.unitOf(number)].state.position.cylinder = cylinder;
  }
  chip.mechanism.state.disk.sectors = sectors;
  chip.mechanism.state.perpendicular = (lockAndMode >> Perpendicular.Shift) & Perpendicular.Saved;
  const locked = (lockAndMode & LOCK) !== 0;
  Object.assign(chip.state.settings, { stepRate, headLoad, locked, configuration, precompensation, powerDown });
  chip.awaitCommand();
}
