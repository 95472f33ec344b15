import { type FwCfg, FwCfgKey } from '../../devices/chipset/fw-cfg.ts';
import { fromHex, padded } from '../bytes.ts';
import { planLinux } from './linux.ts';
import { LOADER_ROM } from './loader-rom.ts';
import { findMultibootHeader, planMultiboot } from './multiboot.ts';
import { encodePlan, type KernelRequest } from './plan.ts';

/** SeaBIOS runs every file under genroms/ as an option ROM. */
const ROM_FILE = 'genroms/loader.bin';
const ROM_UNIT = 512;

/** Hands the firmware a kernel and the ROM that starts it. Returns the ROM's path in the boot order. */
export async function installKernel(fwCfg: FwCfg, request: KernelRequest): Promise<string> {
  const header = findMultibootHeader(request.image);
  const plan = await (header === undefined ? planLinux(request) : planMultiboot(request, header));
  fwCfg.set(FwCfgKey.BootPlan, encodePlan(plan));

  const code = fromHex(LOADER_ROM);
  const rom = padded(code, code[2] * ROM_UNIT);
  rom[rom.length - 1] = -rom.reduce((sum, byte) => sum + byte);
  fwCfg.addFile(ROM_FILE, rom);
  return `/rom@${ROM_FILE}`;
}
