// The commands that more than one kind of unit takes.
import type { Device } from './device.ts';
import { SET_FEATURES } from './set-features.ts';
import { requestedSectors, Status } from './task-file.ts';
import type { AtaCommand, AtaCommands, Unit } from './unit.ts';

const ACTIVE_OR_IDLE = 0xff;

const DIAGNOSTIC: AtaCommand<Unit> = { name: 'EXECUTE DEVICE DIAGNOSTIC', run: (unit) => unit.diagnose() };

/** There is no motor to stop. QEMU leaves DSC clear after these. */
const power = (name: string): AtaCommand<Unit> => ({ name, run: (unit) => unit.complete(Status.Ready) });

const answerInCount = (name: string, count: number): AtaCommand<Unit> => ({
  name,
  run(unit) {
    unit.registers.count = count;
    unit.complete();
  },
});

const CHECK_POWER_MODE = answerInCount('CHECK POWER MODE', ACTIVE_OR_IDLE);

/** Makes the count register hold the command's whole count, and settles how its address is read. */
export function takeParameters({ registers }: Unit, extended: boolean): void {
  registers.extended = extended;
  registers.count = requestedSectors(registers, extended);
}

/** As in QEMU, any address verifies. */
const verify = (name: string, extended = false): AtaCommand<Unit> => ({
  name,
  fields: (unit) => ({ count: requestedSectors(unit.registers, extended) }),
  run(unit) {
    takeParameters(unit, extended);
    unit.complete();
  },
});

/** The disk commands that need no disk. Those from 0x94 to 0x99 are the ATA-1 codes of the power commands. */
export const MOTIONLESS_COMMANDS: AtaCommands<Unit> = {
  0x10: { name: 'RECALIBRATE', run: (unit) => unit.complete() },
  0x40: verify('READ VERIFY SECTORS'),
  0x41: verify('READ VERIFY SECTORS'),
  0x42: verify('READ VERIFY SECTORS EXT', true),
  0x70: { name: 'SEEK', run: (unit) => unit.complete() },
  0x90: DIAGNOSTIC,
  0x94: power('STANDBY IMMEDIATE'),
  0x95: power('IDLE IMMEDIATE'),
  0x96: power('STANDBY'),
  0x97: power('IDLE'),
  0x98: CHECK_POWER_MODE,
  0x99: power('SLEEP'),
  0xe0: power('STANDBY IMMEDIATE'),
  0xe1: power('IDLE IMMEDIATE'),
  0xe2: power('STANDBY'),
  0xe3: power('IDLE'),
  0xe5: CHECK_POWER_MODE,
  0xe6: power('SLEEP'),
  // QEMU takes this for CompactFlash's WEAR LEVEL, which has the same code.
  0xf5: answerInCount('SECURITY FREEZE LOCK', 0),
};

/** The commands of both disks and packet devices. */
export const DEVICE_COMMANDS: AtaCommands<Device> = {
  0x90: DIAGNOSTIC,
  0xe7: { name: 'FLUSH CACHE', run: (device) => device.flush() },
  0xef: SET_FEATURES,
};
