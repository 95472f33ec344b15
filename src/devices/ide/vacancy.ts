import { MOTIONLESS_COMMANDS } from './common-commands.ts';
import { Unit } from './unit.ts';

/** A place on the cable with no drive. As in QEMU, a missing master still answers commands that move no data. */
export class Vacancy extends Unit {
  readonly state = { registers: this.registers };
  protected readonly signature = 0xffff;
  protected readonly commands = MOTIONLESS_COMMANDS;
  protected readonly label = 'none';
}
