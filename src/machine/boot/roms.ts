import { KIB, MIB } from '../../block/bytes.ts';
import { ConfigError, inContext, type MachineConfig } from '../config.ts';
import type { MachineHost } from '../host.ts';

const BIOS_UNIT = 64 * KIB;
/** More would reach down to the local APIC. */
const MAX_BIOS_SIZE = 16 * MIB;
const MAX_VGA_BIOS_SIZE = 128 * KIB;

export interface Roms {
  bios: Uint8Array;
  vgaBios: Uint8Array;
}

export async function loadRoms(config: MachineConfig, host: MachineHost): Promise<Roms> {
  const [bios, vgaBios] = await Promise.all([
    inContext('could not load PC BIOS', () =>
      config.bios ? host.blocks.readFile(config.bios) : host.firmware('bios.bin'),
    ),
    inContext('could not load VGA BIOS', () =>
      config.vgaBios ? host.blocks.readFile(config.vgaBios) : host.firmware('vgabios-stdvga.bin'),
    ),
  ]);
  if (!bios.length || bios.length % BIOS_UNIT || bios.length > MAX_BIOS_SIZE) {
    throw new ConfigError(
      `could not load PC BIOS '${config.bios ?? 'bios.bin'}': its size is not a multiple of 64 KiB, up to 16 MiB`,
    );
  }
  if (!vgaBios.length || vgaBios.length > MAX_VGA_BIOS_SIZE) {
    throw new ConfigError(
      `could not load VGA BIOS '${config.vgaBios ?? 'vgabios-stdvga.bin'}': it is empty, or larger than 128 KiB`,
    );
  }
  return { bios, vgaBios };
}
