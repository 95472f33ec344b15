import { routine } from '../../wasm/index.ts';
import { flushTlb } from '../memory/tlb.ts';
import { writeArithmeticFlags } from '../semantics/stored-flags.ts';
import { Attribute, Cr0, CS, Dr6, Dr7, DX, LDTR, SS, SystemType, TR } from '../state/bits.ts';
import { cr0, dr6, dr7, gdtr, general, idtr, mxcsr, rip, savedArithmeticFlags, shadowIp } from '../state/registers.ts';
import { updateMode } from './context.ts';
import { resetX87 } from '../x87/reset.ts';
import { SIGNATURE } from './cpuid.ts';
import { pat } from './msr.ts';
import { copySegment, DATA_ATTRIBUTES, DATA_SEGMENTS, setSegment } from './segments.ts';

export const NO_SHADOW = 1n << 63n;

/** Derives everything else from the saved state, after that was set from outside. */
export const adoptState = routine('adoptState', [], [], (f) => {
  f.call(writeArithmeticFlags, savedArithmeticFlags);
  // A copy derives the ends of a segment, which older states lack and a debugger does not set.
  f.times(TR + 1, (index) => f.call(copySegment, index, index));
  f.call(flushTlb);
  f.call(updateMode);
});

/** The state at power-on (SDM volume 3, table 10-1), given that all of it is zero. */
export const powerOn = routine('powerOn', [], [], (f) => {
  for (const index of [SS, ...DATA_SEGMENTS]) f.call(setSegment, index, 0, 0, 0xffff, DATA_ATTRIBUTES);
  f.call(setSegment, CS, 0xf000, 0xffff0000, 0xffff, DATA_ATTRIBUTES);
  f.call(setSegment, LDTR, 0, 0, 0xffff, Attribute.PRESENT | SystemType.LDT);
  f.call(setSegment, TR, 0, 0, 0xffff, Attribute.PRESENT | SystemType.BUSY_TSS);
  f.set(rip, 0xfff0);
  f.set(general(DX), SIGNATURE);
  f.set(cr0, Cr0.CD | Cr0.NW | Cr0.ET);
  f.set(gdtr.limit, 0xffff);
  f.set(idtr.limit, 0xffff);
  f.set(dr6, Dr6.ALWAYS);
  f.set(dr7, Dr7.ALWAYS);
  f.set(mxcsr, 0x1f80);
  f.set(pat, 0x0007040600070406n);
  f.set(shadowIp, NO_SHADOW);
  f.call(resetX87);
  f.call(adoptState);
});
