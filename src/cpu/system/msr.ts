// Model-specific registers. As in QEMU, one that we lack reads as zero and ignores writes.
import { type Cell, cell, type Code, i64, Operation, routine, type Value, miscOpcode } from '../../wasm/index.ts';
import { ApicRegister, host } from '../host.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { flushTlb } from '../memory/tlb.ts';
import { Cr0, Efer, FS, GS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { saved, savedBytes } from '../state/layout.ts';
import { cr0, efer, segment } from '../state/registers.ts';

export const sysenter = {
  cs: saved('sysenter.cs', 'i64'),
  esp: saved('sysenter.esp', 'i64'),
  eip: saved('sysenter.eip', 'i64'),
};
export const star = saved('star', 'i64');
export const lstar = saved('lstar', 'i64');
export const cstar = saved('cstar', 'i64');
export const syscallMask = saved('syscallMask', 'i64');
export const kernelGsBase = saved('kernelGsBase', 'i64');
const tscOffset = saved('tscOffset', 'i64');

/** The MTRRs and the PAT only choose how memory is cached, so they are plain storage. */
const [FIRST_MEMORY_TYPE, MEMORY_TYPE_COUNT, PAT] = [0x200, 0x100, 0x277];
const MEMORY_TYPES = savedBytes('memoryTypes', MEMORY_TYPE_COUNT * 8);
export const pat = cell('i64', MEMORY_TYPES + (PAT - FIRST_MEMORY_TYPE) * 8);

const I64_TRUNC_SAT_F64 = miscOpcode(6);
const guestNanoseconds = (f: Code): Value => new Operation('i64', I64_TRUNC_SAT_F64, f.call(host.now));

export const readTimeStamp = routine('readTimeStamp', [], ['i64'], (f) => f.return(guestNanoseconds(f).add(tscOffset)));

export const swapGsBases = routine('swapGsBases', [], [], (f) => {
  const base = f.let(segment(GS).base);
  f.set(segment(GS).base, kernelGsBase);
  f.set(kernelGsBase, base);
});

interface Msr {
  read(f: Code): Value;
  write?(f: Code, value: Value): void;
}

const plain = (field: Cell): Msr => ({ read: () => field, write: (f, value) => f.set(field, value) });

const address = (field: Cell): Msr => ({
  read: () => field,
  write(f, value) {
    raiseIf(f, isCanonical(value).isZero(), Vector.GP);
    f.set(field, value);
  },
});

/** Eight variable ranges, the fixed ranges, and write-combining. */
const MTRR_CAPABILITIES = 0x508;

/** The bits of IA32_ARCH_CAPABILITIES that tell a guest which costly mitigations it can leave out. */
const NO_SPECULATION_FLAWS = 0x4000_0000_0d10_e179n;
const FAST_STRINGS = 1;
/** The address, the enable bit and the bootstrap flag. There is no x2APIC. */
const APIC_BASE_BITS = 0xff_ffff_f900n;

const MSRS: Record<number, Msr> = {
  0x10: { read: (f) => f.call(readTimeStamp), write: (f, value) => f.set(tscOffset, value.sub(guestNanoseconds(f))) },
  0x1b: {
    read: (f) => f.call(host.apicRead, ApicRegister.base),
    write(f, value) {
      raiseIf(f, value.and(~APIC_BASE_BITS), Vector.GP);
      f.call(host.apicWrite, ApicRegister.base, value.i32());
    },
  },
  0x3b: plain(tscOffset),
  0xfe: { read: () => i64(MTRR_CAPABILITIES) },
  0x10a: { read: () => i64(NO_SPECULATION_FLAWS) },
  0x1a0: { read: () => i64(FAST_STRINGS) },
  0x174: plain(sysenter.cs),
  0x175: address(sysenter.esp),
  0x176: address(sysenter.eip),
  0xc0000080: {
    read: () => efer,
    write(f, value) {
      const changed = f.let(value.i32().xor(efer).and(~Efer.LMA));
      const reserved = value.has(~(Efer.SCE | Efer.LME | Efer.LMA | Efer.NXE));
      raiseIf(f, reserved.or(changed.has(Efer.LME).and(cr0.has(Cr0.PG))), Vector.GP);
      f.set(efer, efer.xor(changed));
      f.if(changed.and(Efer.NXE), () => f.call(flushTlb));
    },
  },
  0xc0000081: plain(star),
  0xc0000082: address(lstar),
  0xc0000083: address(cstar),
  0xc0000084: plain(syscallMask),
  0xc0000100: address(segment(FS).base),
  0xc0000101: address(segment(GS).base),
  0xc0000102: address(kernelGsBase),
};

function withMsr(f: Code, index: Value, use: (msr: Msr) => void): void {
  for (const [number, msr] of Object.entries(MSRS)) f.if(index.eq(Number(number)), () => use(msr));
  const slot = index.sub(FIRST_MEMORY_TYPE);
  f.if(slot.ltU(MEMORY_TYPE_COUNT), () => use(plain(cell('i64', slot.shl(3), MEMORY_TYPES))));
}

export const readMsr = routine('readMsr', ['i32'], ['i64'], (f, index) => {
  withMsr(f, index, (msr) => f.return(msr.read(f).u64()));
  f.return(0);
});

export const writeMsr = faulting('writeMsr', ['i32', 'i64'], [], (f, index, value) =>
  withMsr(f, index, (msr) => msr.write?.(f, value)),
);
