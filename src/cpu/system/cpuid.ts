// What CPUID reports: a Nehalem, the first processor with all of x86-64-v2, less the features that we lack.
import { routine } from '../../wasm/index.ts';
import { ApicRegister, host } from '../host.ts';
import { AX, BX, CX, DX, LINEAR_ADDRESS_BITS, PHYSICAL_ADDRESS_BITS, setOf } from '../state/bits.ts';
import { general } from '../state/registers.ts';

const features = (bits: Record<string, number>): number => setOf(...Object.values(bits));

const APIC_FEATURE = 9;
const APIC_ENABLED = 1 << 11;
// prettier-ignore
const BASIC_EDX = features({
  fpu: 0, de: 2, pse: 3, tsc: 4, msr: 5, pae: 6, mce: 7, cx8: 8, apic: APIC_FEATURE, sep: 11, mtrr: 12, pge: 13, mca: 14,
  cmov: 15, pat: 16, pse36: 17, clflush: 19, mmx: 23, fxsr: 24, sse: 25, sse2: 26,
});
const BASIC_ECX = features({ sse3: 0, ssse3: 9, cx16: 13, sse41: 19, sse42: 20, popcnt: 23, hypervisor: 31 });

/** Family 6, model 26, stepping 3. */
export const SIGNATURE = 0x106a3;
const CACHE_LINE = 64;
const CLOCK_HZ = 1e9;

function words(text: string, count: number): number[] {
  const bytes = new Uint8Array(count * 4);
  bytes.set(new TextEncoder().encode(text));
  return [...new Uint32Array(bytes.buffer)];
}

const [vendorB, vendorD, vendorC] = words('GenuineIntel', 3);
const BRAND = words('Drivebay Virtual CPU', 12);

/** C libraries choose how to copy memory by the sizes of caches, so we describe some. */
const cache = (type: number, level: number, kib: number, ways: number): number[] => [
  type | (level << 5) | (1 << 8),
  ((ways - 1) << 22) | (CACHE_LINE - 1),
  (kib * 1024) / ways / CACHE_LINE - 1,
  0,
];
const [DATA, CODE, UNIFIED] = [1, 2, 3];

/** EAX, EBX, ECX and EDX for each leaf, or for each of its subleaves. Any other gives zeros. */
const LEAVES: Record<number, number[] | number[][]> = {
  0: [0x16, vendorB, vendorC, vendorD],
  1: [SIGNATURE, (CACHE_LINE / 8) << 8, BASIC_ECX, BASIC_EDX],
  // Its one descriptor says to look at leaf 4.
  2: [0xff01, 0, 0, 0],
  4: [cache(DATA, 1, 32, 8), cache(CODE, 1, 32, 8), cache(UNIFIED, 2, 512, 8), cache(UNIFIED, 3, 16384, 16)],
  // With TSC_ADJUST, Linux trusts the TSC even when a pause of the host has cost it timer ticks.
  7: [[0, features({ tscAdjust: 1, fastStrings: 9 }), 0, features({ archCapabilities: 29 })]],
  // The rates of the TSC and of the APIC timer, which spare a guest their calibration.
  0x15: [1, 1, CLOCK_HZ, 0],
  0x16: [CLOCK_HZ / 1e6, CLOCK_HZ / 1e6, CLOCK_HZ / 1e6, 0],
  0x40000000: [0x40000000, ...words('DrivebayWasm', 3)],
  0x80000000: [0x80000008, 0, 0, 0],
  0x80000001: [0, 0, features({ lahf: 0 }), features({ syscall: 11, nx: 20, longMode: 29 })],
  0x80000002: BRAND.slice(0, 4),
  0x80000003: BRAND.slice(4, 8),
  0x80000004: BRAND.slice(8, 12),
  0x80000006: [0, 0, (512 << 16) | 0x6000 | CACHE_LINE, 0],
  0x80000007: [0, 0, 0, features({ invariantTsc: 8 })],
  0x80000008: [(LINEAR_ADDRESS_BITS << 8) | PHYSICAL_ADDRESS_BITS, 0, 0, 0],
};

export const identify = routine('identify', [], [], (f) => {
  const [leaf, subleaf] = [AX, CX].map((index) => f.let(general(index, 32)));
  const answer = (values: number[]): void =>
    [AX, BX, CX, DX].forEach((index, place) => f.set(general(index), values[place] >>> 0));
  answer([0, 0, 0, 0]);
  for (const [number, values] of Object.entries(LEAVES)) {
    f.if(leaf.eq(Number(number)), () => {
      if (typeof values[0] === 'number') answer(values as number[]);
      else
        f.switch(
          subleaf,
          (values as number[][]).map((each) => () => answer(each)),
        );
    });
  }
  f.if(leaf.eq(1), () => {
    const disabled = f.call(host.apicRead, ApicRegister.base).lacks(APIC_ENABLED);
    f.set(general(DX, 32), general(DX, 32).xor(disabled.shl(APIC_FEATURE)));
  });
});
