// SET FEATURES (ATA/ATAPI-7 volume 1, 6.49).
import { hex } from '../../block/drive/command-trace.ts';
import type { Device } from './device.ts';
import { enabledFeatures, selectDmaMode, Word } from './identity.ts';
import type { AtaCommand } from './unit.ts';

export type Subcommands<Target> = Partial<Record<number, Pick<AtaCommand<Target>, 'name' | 'run'>>>;

/** A command whose Features register picks what it does. */
export function withSubcommands<Target extends Device>(name: string, table: Subcommands<Target>): AtaCommand<Target> {
  return {
    name,
    fields: ({ registers: { features, count, lbaLow } }) => ({
      subcommand: table[features]?.name ?? hex(features),
      'count register': hex(count & 0xff),
      'LBA low register': hex(lbaLow),
    }),
    run(device) {
      const subcommand = table[device.registers.features];
      if (subcommand) subcommand.run(device);
      else device.abort('subcommand not supported');
    },
  };
}

/** The IDENTIFY word for each kind of transfer mode, by the upper five bits of the count. PIO has none. */
const TRANSFER_KINDS = new Map([
  [0b00000, undefined],
  [0b00001, undefined],
  [0b00010, Word.SingleWordDma],
  [0b00100, Word.MultiwordDma],
  [0b01000, Word.UltraDma],
]);

function setTransferMode(device: Device): void {
  const { count } = device.registers;
  if (!TRANSFER_KINDS.has(count >> 3)) return device.abort('no such transfer mode');
  selectDmaMode(device.identity.words, TRANSFER_KINDS.get(count >> 3), count & 0b111);
  device.complete();
}

function setWriteCache(device: Device, enabled: boolean): void {
  device.drive.io.writeCache = enabled;
  device.identity.words[Word.Enabled1] = enabledFeatures(enabled);
  if (enabled) device.complete();
  else device.flush();
}

function setReverting(device: Device, reverts: boolean): void {
  device.settings.revertOnReset = reverts;
  device.complete();
}

const accept = (device: Device): void => device.complete();

export const SET_FEATURES = withSubcommands<Device>('SET FEATURES', {
  0x02: { name: 'enable write cache', run: (device) => setWriteCache(device, true) },
  0x03: { name: 'set transfer mode', run: setTransferMode },
  0x05: { name: 'enable advanced power management', run: accept },
  0x42: { name: 'enable acoustic management', run: accept },
  0x55: { name: 'disable read look-ahead', run: accept },
  0x66: { name: 'disable reverting to power-on defaults', run: (device) => setReverting(device, false) },
  0x67: { name: 'no operation', run: accept },
  0x69: { name: 'no operation', run: accept },
  0x82: { name: 'disable write cache', run: (device) => setWriteCache(device, false) },
  0x85: { name: 'disable advanced power management', run: accept },
  0x96: { name: 'no operation', run: accept },
  0x9a: { name: 'no operation', run: accept },
  0xaa: { name: 'enable read look-ahead', run: accept },
  0xc2: { name: 'disable acoustic management', run: accept },
  0xcc: { name: 'enable reverting to power-on defaults', run: (device) => setReverting(device, true) },
});
