// Floating-point instructions of SSE.
import { addSubtract, arithmetic, dotProduct, horizontal, reciprocal } from '../simd/float/arithmetic.ts';
import { compareOrdered, compareToMask, compareUnordered, maximum, minimum } from '../simd/float/compare.ts';
import { fromInteger, resize, round, toInteger, truncate } from '../simd/float/convert.ts';
import { PD, PS, PS_LOW, SD, type Shape, SS } from '../simd/float/shape.ts';
import type { Semantics } from '../simd/gate.ts';
import { and, andNot, lanewise, or, xor } from '../simd/integer.ts';
import { loadMxcsr, storeMxcsr } from '../simd/mxcsr.ts';
import { type Row, row } from './row.ts';
import { psAndPd, simd } from './simd-rows.ts';

const SUFFIXES = {
  ps: { shape: PS, source: 'Wx' },
  pd: { shape: PD, source: 'Wx' },
  ss: { shape: SS, source: 'Wd' },
  sd: { shape: SD, source: 'Wq' },
};

/** For each suffix that an instruction has, the start of its encoding. */
type Variants = Partial<Record<keyof typeof SUFFIXES, string>>;

const ALL: Variants = { ps: 'NP 0F ', pd: '66 0F ', ss: 'F3 0F ', sd: 'F2 0F ' };
const SINGLES: Variants = { ps: 'NP 0F ', ss: 'F3 0F ' };
const SCALARS: Variants = { ss: 'NP 0F ', sd: '66 0F ' };
const SSE3: Variants = { ps: 'F2 0F ', pd: '66 0F ' };

const family = (
  variants: Variants,
  opcode: string,
  stem: string,
  semantics: (shape: Shape) => Semantics,
  more = '',
): Row[] =>
  Object.entries(variants).map(([suffix, start]) => {
    const { shape, source } = SUFFIXES[suffix as keyof Variants];
    return simd(start + opcode, stem + suffix, `Vx,${source}${more}`, semantics(shape));
  });

export const FLOAT_VECTOR_ROWS: Row[] = [
  row('NP 0F AE /2', 'ldmxcsr', 'Md', loadMxcsr),
  row('NP 0F AE /3', 'stmxcsr', 'Md', storeMxcsr),

  family(ALL, '58', 'add', arithmetic('add')),
  family(ALL, '5C', 'sub', arithmetic('subtract')),
  family(ALL, '59', 'mul', arithmetic('multiply')),
  family(ALL, '5E', 'div', arithmetic('divide')),
  family(ALL, '51', 'sqrt', arithmetic('root')),
  family(SINGLES, '52', 'rsqrt', reciprocal('root')),
  family(SINGLES, '53', 'rcp', reciprocal('value')),
  family(SSE3, '7C', 'hadd', horizontal('add')),
  family(SSE3, '7D', 'hsub', horizontal('subtract')),
  family(SSE3, 'D0', 'addsub', addSubtract),
  simd('66 0F 3A 40', 'dpps', 'Vx,Wx,Ib', dotProduct(PS)),
  simd('66 0F 3A 41', 'dppd', 'Vx,Wx,Ib', dotProduct(PD)),

  family(ALL, '5D', 'min', minimum),
  family(ALL, '5F', 'max', maximum),
  family(ALL, 'C2', 'cmp', compareToMask, ',Ib'),
  family(SCALARS, '2E', 'ucomi', compareUnordered),
  family(SCALARS, '2F', 'comi', compareOrdered),

  psAndPd('54', 'and', 'Vx,Wx', lanewise(and)),
  psAndPd('55', 'andn', 'Vx,Wx', lanewise(andNot)),
  psAndPd('56', 'or', 'Vx,Wx', lanewise(or)),
  psAndPd('57', 'xor', 'Vx,Wx', lanewise(xor)),

  simd('66 0F 3A 08', 'roundps', 'Vx,Wx,Ib', round(PS)),
  simd('66 0F 3A 09', 'roundpd', 'Vx,Wx,Ib', round(PD)),
  simd('66 0F 3A 0A', 'roundss', 'Vx,Wd,Ib', round(SS)),
  simd('66 0F 3A 0B', 'roundsd', 'Vx,Wq,Ib', round(SD)),

  simd('NP 0F 5A', 'cvtps2pd', 'Vx,Wq', resize(PS_LOW, PD)),
  simd('66 0F 5A', 'cvtpd2ps', 'Vx,Wx', resize(PD, PS)),
  simd('F3 0F 5A', 'cvtss2sd', 'Vx,Wd', resize(SS, SD)),
  simd('F2 0F 5A', 'cvtsd2ss', 'Vx,Wq', resize(SD, SS)),

  simd('NP 0F 2A', 'cvtpi2ps', 'Vx,Qq', fromInteger(PS_LOW)),
  simd('66 0F 2A', 'cvtpi2pd', 'Vx,Qq', fromInteger(PD)),
  simd('F3 0F 2A', 'cvtsi2ss', 'Vx,Ey', fromInteger(SS)),
  simd('F2 0F 2A', 'cvtsi2sd', 'Vx,Ey', fromInteger(SD)),
  simd('NP 0F 5B', 'cvtdq2ps', 'Vx,Wx', fromInteger(PS)),
  simd('F3 0F E6', 'cvtdq2pd', 'Vx,Wq', fromInteger(PD)),

  simd('NP 0F 2D', 'cvtps2pi', 'Pq,Wq', toInteger(PS_LOW)),
  simd('66 0F 2D', 'cvtpd2pi', 'Pq,Wx', toInteger(PD)),
  simd('F3 0F 2D', 'cvtss2si', 'Gy,Wd', toInteger(SS)),
  simd('F2 0F 2D', 'cvtsd2si', 'Gy,Wq', toInteger(SD)),
  simd('66 0F 5B', 'cvtps2dq', 'Vx,Wx', toInteger(PS)),
  simd('F2 0F E6', 'cvtpd2dq', 'Vx,Wx', toInteger(PD)),

  simd('NP 0F 2C', 'cvttps2pi', 'Pq,Wq', truncate(PS_LOW)),
  simd('66 0F 2C', 'cvttpd2pi', 'Pq,Wx', truncate(PD)),
  simd('F3 0F 2C', 'cvttss2si', 'Gy,Wd', truncate(SS)),
  simd('F2 0F 2C', 'cvttsd2si', 'Gy,Wq', truncate(SD)),
  simd('F3 0F 5B', 'cvttps2dq', 'Vx,Wx', truncate(PS)),
  simd('66 0F E6', 'cvttpd2dq', 'Vx,Wx', truncate(PD)),
].flat();
