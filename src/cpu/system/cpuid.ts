// What CPUID reports: the identity of QEMU's default CPU, with the features of x86-64-v2.
import { routine } from '../../wasm/index.ts';
import { ApicRegister, host } from '../host.ts';
import { AX, BX, CX, DX, LINEAR_ADDRESS_BITS, PHYSICAL_ADDRESS_BITS, setOf } from '../state/bits.ts';
import { general } from '../state/registers.ts';

const features = (bits: Record<string, number>): number => setOf(...Object.values(bits));

const APIC_FEATURE = 9;
const APIC_ENABLED = 1 << 11;
const SHARED_EDX = features({
  fpu: 0,
  de: 2,
  pse: 3,
  tsc: 4,
  msr: 5,
  pae: 6,
  mce: 7,
  cx8: 8,
  apic: APIC_FEATURE,
  mtrr: 12,
  pge: 13,
  mca: 14,
  cmov: 15,
  pat: 16,
  pse36: 17,
  mmx: 23,
  fxsr: 24,
});
const BASIC_EDX = SHARED_EDX | features({ sep: 11, clflush: 19, sse: 25, sse2: 26 });
const BASIC_ECX = features({ sse3: 0, ssse3: 9, cx16: 13, sse41: 19, sse42: 20, popcnt: 23, hypervisor: 31 });
const EXTENDED_EDX = SHARED_EDX | features({ syscall: 11, nx: 20, lm: 29 });
const EXTENDED_ECX = features({ lahf: 0 });

/** Family 15, model 107, stepping 1. */
export const SIGNATURE = 0x60fb1;
const CACHE_LINE = 64;

function words(text: string, count: number): number[] {
  const bytes = new Uint8Array(count * 4);
  bytes.set(new TextEncoder().encode(text));
  return [...new Uint32Array(bytes.buffer)];
}

const [vendorB, vendorD, vendorC] = words('AuthenticAMD', 3);
const BRAND = words('Drivebay Virtual CPU', 12);
const levelOneCache = (64 << 24) | (2 << 16) | (1 << 8) | CACHE_LINE;

/** EAX, EBX, ECX and EDX for each leaf. Any other gives zeros. */
const LEAVES: Record<number, number[]> = {
  0: [1, vendorB, vendorC, vendorD],
  1: [SIGNATURE, (CACHE_LINE / 8) << 8, BASIC_ECX, BASIC_EDX],
  0x40000000: [0x40000000, ...words('DrivebayWasm', 3)],
  0x80000000: [0x80000008, vendorB, vendorC, vendorD],
  0x80000001: [SIGNATURE, 0, EXTENDED_ECX, EXTENDED_EDX],
  0x80000002: BRAND.slice(0, 4),
  0x80000003: BRAND.slice(4, 8),
  0x80000004: BRAND.slice(8, 12),
  0x80000005: [0x01ff01ff, 0x01ff01ff, levelOneCache, levelOneCache],
  // 512 KiB of second-level and 16 MiB of third-level cache, each of 16 ways.
  0x80000006: [0, 0x42004200, 0x02008100 | CACHE_LINE, 0x00808100 | CACHE_LINE],
  0x80000007: [0, 0, 0, features({ invariantTsc: 8 })],
  0x80000008: [(LINEAR_ADDRESS_BITS << 8) | PHYSICAL_ADDRESS_BITS, 0, 0, 0],
};

export const identify = routine('identify', [], [], (f) => {
  const leaf = f.let(general(AX, 32));
  const answer = (values: number[]): void =>
    [AX, BX, CX, DX].forEach((index, place) => f.set(general(index), values[place] >>> 0));
  answer([0, 0, 0, 0]);
  for (const [number, values] of Object.entries(LEAVES)) f.if(leaf.eq(Number(number)), () => answer(values));
  f.if(leaf.and(0x7fffffff).eq(1), () =>
    f.if(f.call(host.apicRead, ApicRegister.base).lacks(APIC_ENABLED), () =>
      f.set(general(DX), general(DX).and(~setOf(APIC_FEATURE))),
    ),
  );
});
