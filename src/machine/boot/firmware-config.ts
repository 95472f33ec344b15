// What the machine tells its firmware through fw_cfg.
import type { Chipset } from '../../devices/chipset/chipset.ts';
import { FwCfgKey } from '../../devices/chipset/fw-cfg.ts';
import { definitionBlock } from '../acpi/dsdt.ts';
import { acpiFiles } from '../acpi/tables.ts';
import { type Bytes, concat, cString, fromHex, text, u16, u32, u64, zeros } from '../bytes.ts';
import { ConfigError, inContext, type MachineConfig } from '../config.ts';
import type { Site } from '../devices/site.ts';

const E820_RAM = 1;
/** Where SeaBIOS puts the power management ports. */
const DEFAULT_PM_BASE = 0x600;
const SMBIOS_SYSTEM = 1;
const SMBIOS_UUID_OFFSET = 8;

/** One field for SeaBIOS's own SMBIOS tables, in which the first three parts of a UUID are little-endian. */
function smbiosUuid(uuid: string): Uint8Array {
  const parts = uuid.split('-').map((part, index) => (index < 3 ? fromHex(part).reverse() : fromHex(part)));
  const field = concat([0, SMBIOS_SYSTEM], u16(SMBIOS_UUID_OFFSET), ...parts);
  return concat(u16(1), u16(2 + field.length), field);
}

function addAcpiTables({ fwCfg, power }: Chipset, dsdt: Uint8Array): void {
  // The firmware picks the ports before it reads the tables.
  const files = (): Record<string, Uint8Array> => acpiFiles(dsdt, power.base || DEFAULT_PM_BASE);
  for (const name of Object.keys(files())) fwCfg.addFile(name, () => files()[name]);
}

async function addKernel(
  { host, registry }: Site,
  { fwCfg }: Chipset,
  config: MachineConfig,
  memorySize: number,
): Promise<void> {
  const { kernel: filename, initrd, append } = config;
  if (filename === undefined) {
    if (append || initrd) throw new ConfigError(`-${append ? 'append' : 'initrd'} only allowed with -kernel option`);
    return;
  }
  const readFile = (role: string, name: string): Promise<Uint8Array> =>
    inContext(role, () => host.blocks.readFile(name));
  const [{ installKernel }, image] = await Promise.all([import('./kernel.ts'), readFile('kernel', filename)]);
  const path = await installKernel(fwCfg, {
    filename,
    image,
    commandLine: append ?? '',
    initrd: initrd || undefined,
    memorySize,
    readFile: (name) => readFile('initrd', name),
    log: (message) => host.log(message),
  });
  registry.addBootDevice(path, () => 0);
}

/** Call it once every device is there. */
export async function configureFirmware(
  site: Site,
  chipset: Chipset,
  config: MachineConfig,
  memorySize: number,
): Promise<void> {
  const { fwCfg } = chipset;
  const { boot = {}, uuid, graphics = true, acpi = true } = config;
  const items: [number, Bytes][] = [
    [FwCfgKey.Uuid, uuid ? fromHex(uuid) : zeros(16)],
    [FwCfgKey.RamSize, u64(memorySize)],
    [FwCfgKey.NoGraphic, u16(Number(!graphics))],
    [FwCfgKey.CpuCount, u16(1)],
    [FwCfgKey.MaxCpus, u16(1)],
    [FwCfgKey.BootMenu, u16(Number(boot.menu ?? false))],
    [FwCfgKey.Irq0Override, u32(1)],
  ];
  if (uuid) items.push([FwCfgKey.SmbiosEntries, smbiosUuid(uuid)]);
  for (const [key, bytes] of items) fwCfg.set(key, concat(bytes));

  fwCfg.addFile('bootorder', () => {
    const paths = site.registry.bootPaths;
    return paths.length ? cString([...paths, ...(boot.strict ? ['HALT'] : [])].join('\n')) : zeros(0);
  });
  fwCfg.addFile('etc/boot-fail-wait', concat(u32(boot.rebootTimeout ?? -1)));
  if (boot.splashTime !== undefined) fwCfg.addFile('etc/boot-menu-wait', concat(u16(boot.splashTime)));
  fwCfg.addFile('etc/e820', concat(u64(0), u64(memorySize), u32(E820_RAM)));
  if (acpi) addAcpiTables(chipset, definitionBlock(memorySize, site.platformDevices));
  await addKernel(site, chipset, config, memorySize);
  for (const item of config.firmwareFiles ?? []) {
    await inContext('-fw_cfg', async () =>
      fwCfg.addFile(item.name, 'file' in item ? await site.host.blocks.readFile(item.file) : text(item.string)),
    );
  }
}
