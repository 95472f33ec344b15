// The 82441FX host bridge: RAM, the firmware ROM, and the PAM registers that shadow it.
import type { MemoryBlock } from '../../hardware/arena.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { PciFunction } from '../../hardware/pci.ts';
import type { Part } from '../../hardware/state.ts';

export const INTEL = 0x8086;

const Register = { DramRowBoundary: 0x57, Pam0: 0x59, Smram: 0x72 } as const;
const PAM_COUNT = 7;
const Pam = { Read: 1, Write: 2 } as const;
const SMRAM_DEFAULT = 0x02;
const ROW_UNIT = 8 << 20;

const OPTION_ROMS = 0xc0000;
const BIOS_AREA = 0xf0000;
const HIGH_MEMORY = 0x100000;
const SEGMENT_SIZE = 0x4000;
/** How much of the firmware's end also shows below 1 MiB. */
const ISA_ALIAS_SIZE = 0x20000;
const SHADOW_PRIORITY = 1;

/** Each has a nibble of the PAM registers, in which the first nibble is unused. */
const SEGMENTS = [
  { nibble: 1, base: BIOS_AREA, size: HIGH_MEMORY - BIOS_AREA },
  ...Array.from({ length: 12 }, (_, index) => ({
    nibble: 2 + index,
    base: OPTION_ROMS + index * SEGMENT_SIZE,
    size: SEGMENT_SIZE,
  })),
];

export class I440fx implements Part, PciFunction {
  readonly name = 'i440fx';
  readonly version = 1;
  readonly state = { pam: new Uint8Array(PAM_COUNT) };
  readonly vendorId = INTEL;
  readonly deviceId = 0x1237;
  readonly classCode = 0x060000;
  readonly revision = 2;

  readonly #memory: MemoryBus;
  readonly #ram: MemoryBlock;
  readonly #shadows = SEGMENTS.map(() => ({ mode: 0, unmap: (): void => {} }));

  constructor(memory: MemoryBus, ram: MemoryBlock, bios: MemoryBlock) {
    this.#memory = memory;
    this.#ram = ram;
    const alias = Math.min(bios.size, ISA_ALIAS_SIZE);
    memory.map({ base: 0, size: OPTION_ROMS, block: ram });
    memory.map({ base: HIGH_MEMORY, size: ram.size - HIGH_MEMORY, block: ram, offset: HIGH_MEMORY });
    memory.map({ base: HIGH_MEMORY - alias, size: alias, block: bios, offset: bios.size - alias, readOnly: true });
    memory.map({ base: 2 ** 32 - bios.size, size: bios.size, block: bios, readOnly: true });
  }

  /**
   * As in QEMU, shadowing outlives a reset. That is how SeaBIOS tells a wake-up, or a 286-style return to real
   * mode, from a cold start.
   */
  reset(): void {}

  resetConfig(config: Uint8Array): void {
    config[Register.DramRowBoundary] = Math.min(this.#ram.size / ROW_UNIT, 0xff);
    config[Register.Smram] = SMRAM_DEFAULT;
    config.set(this.state.pam, Register.Pam0);
  }

  configChanged(config: Uint8Array): void {
    const { pam } = this.state;
    pam.set(config.subarray(Register.Pam0, Register.Pam0 + PAM_COUNT));
    SEGMENTS.forEach(({ nibble, base, size }, index) => {
      const mode = (pam[nibble >> 1] >> ((nibble & 1) * 4)) & (Pam.Read | Pam.Write);
      const shadow = this.#shadows[index];
      if (mode === shadow.mode) return;
      shadow.mode = mode;
      shadow.unmap();
      // Write-only shadowing also reads from RAM, as in QEMU.
      const region = { base, size, block: this.#ram, offset: base, priority: SHADOW_PRIORITY };
      if (mode) shadow.unmap = this.#memory.map({ ...region, readOnly: mode === Pam.Read });
    });
  }
}
