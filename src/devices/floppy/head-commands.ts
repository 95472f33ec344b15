// The commands that move the heads or ask where they are (82078 data sheet, 6.2).
import { type Chip, POLLED_DRIVES } from './chip.ts';
import { Endings, St0, St3 } from './registers.ts';

/** The head that a command's second byte selects. */
export const headOf = (selection: number): number => (selection >> 2) & 1;

function seekEnded(chip: Chip): void {
  chip.awaitCommand();
  chip.state.st0 |= St0.SeekEnd;
  chip.interrupt();
}

export function recalibrate(chip: Chip, [, selection]: number[]): void {
  chip.select(selection).recalibrate();
  seekEnded(chip);
}

export function seek(chip: Chip, [, selection, cylinder]: number[]): void {
  chip.select(selection).seek({ cylinder });
  seekEnded(chip);
}

export function seekInward(chip: Chip, [, selection, steps]: number[]): void {
  const mechanism = chip.select(selection);
  const { position, disk } = mechanism.state;
  mechanism.seek({ cylinder: Math.min(position.cylinder + steps, disk.cylinders - 1) & 0xff });
  seekEnded(chip);
}

export function seekOutward(chip: Chip, [, selection, steps]: number[]): void {
  const mechanism = chip.select(selection);
  mechanism.seek({ cylinder: Math.max(mechanism.state.position.cylinder - steps, 0) });
  seekEnded(chip);
}

export function senseInterruptStatus(chip: Chip): void {
  const { state } = chip;
  let st0 = (state.st0 & ~(St0.Head | St0.Drive)) | state.selected;
  if (state.drivesToPoll) st0 = St0.Polled | (POLLED_DRIVES - state.drivesToPoll--);
  else if (!state.interrupt) return chip.answer([St0.Invalid], 'invalid command: no interrupt is pending');
  chip.clearInterrupt();
  chip.answer([st0, chip.mechanism.state.position.cylinder]);
}

export function senseDriveStatus(chip: Chip, [, selection]: number[]): void {
  const { state, writeProtected } = chip.select(selection);
  const { position } = state;
  position.head = headOf(selection);
  const lines = (writeProtected ? St3.WriteProtected : 0) | (position.cylinder ? 0 : St3.TrackZero);
  chip.answer([St3.AlwaysSet | lines | (position.head ? St3.Head : 0) | chip.state.selected]);
}

/** As in QEMU, the drive is the one that was selected before, not the one that the command names. */
export function readId(chip: Chip, [, selection]: number[]): void {
  chip.mechanism.state.position.head = headOf(selection);
  chip.awaitIdField();
}

export function idFieldArrived(chip: Chip): void {
  const { position, disk } = chip.mechanism.state;
  if (disk.sectors) position.sector = (position.sector % disk.sectors) + 1;
  chip.conclude(chip.rateMatches ? Endings.Normal : Endings.WrongRate);
}

/** An image has no gaps or ID fields to write. As in QEMU, the tracks take on the new length and keep their data. */
export function formatTrack(chip: Chip, [, selection, , sectors]: number[]): void {
  chip.select(selection).state.disk.sectors = sectors;
  chip.conclude(Endings.Normal);
}
