// Lets the test drivers work on either emulator.
import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import type { Bus } from '../../src/block/drive/testing/bus.ts';
import { BUS_MASTER_BASE } from '../../src/devices/ide/testing/driver.ts';
import { type Context, driveState } from '../support/compare.ts';
import type { TestMachine } from '../support/machine.ts';

const WIDTHS = { 1: 'b', 2: 'w', 4: 'l' };
const IDE_CONFIG = 0x80000900;

function busOf(machine: TestMachine): Bus {
  const bus: Bus = {
    async access(accesses) {
      const requests = accesses.map(([size, port, value]) =>
        value === undefined ? `in${WIDTHS[size]} ${port}` : `out${WIDTHS[size]} ${port} ${value}`,
      );
      return (await machine.qtestAll(requests)).filter((_, index) => accesses[index][2] === undefined).map(Number);
    },
    readMemory: (address, length) => machine.readMemory(address, length),
    writeMemory: (address, data) => machine.writeMemory(address, data),
    irq: async (line) => Boolean((await machine.in('b', line < 8 ? 0x20 : 0xa0)) & (1 << (line % 8))),
  };
  return bus;
}

export async function startOnBus({ start }: Context, args: string[]) {
  const machine = await start(args, { qtest: true });
  const bus = busOf(machine);
  await setUpBoard(bus);
  return { machine, bus };
}

export async function resetMachine(machine: TestMachine, bus: Bus) {
  await machine.qmp('system_reset');
  await machine.waitForEvent('RESET');
  await setUpBoard(bus);
}

/** Turns bus-master DMA on, and makes interrupts level-triggered so that the 8259s show the lines. */
async function setUpBoard(bus: Bus) {
  await bus.access([
    [1, 0x4d0, 0x40],
    [1, 0x4d1, 0xc0],
    [4, 0xcf8, IDE_CONFIG + 0x20],
    [4, 0xcfc, BUS_MASTER_BASE],
    [4, 0xcf8, IDE_CONFIG + 0x04],
    [2, 0xcfc, 0x05],
  ]);
}

export async function cmos(bus: Bus, indices: number[]) {
  return bus.access(indices.flatMap((index) => [[1, 0x70, index] as const, [1, 0x71] as const]));
}

/** Short data as it is, and long data by its hash. */
export const digest = (data: Buffer) =>
  data.length <= 512 ? data.toString('hex') : `${data.length} bytes, ${createHash('sha1').update(data).digest('hex')}`;

/** Runs a QMP command on a drive, and notes its outcome, its events and the drive's state. */
export async function noteHostCommand(
  { note }: Context,
  machine: TestMachine,
  device: string,
  command: string,
  args: any = {},
) {
  const reply = await machine.qmp(command, { ...(args.id ? {} : { device }), ...args });
  const events = (await machine.events()).map(({ event, data }) => [event, data.device, data['tray-open']]);
  const label = `${command} ${JSON.stringify({ ...args, filename: args.filename && basename(args.filename) })}`;
  note(label, [reply.error?.class, events, await driveState(machine, device)]);
}
