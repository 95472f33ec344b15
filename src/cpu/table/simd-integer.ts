// Arithmetic, logic and comparison of packed integers.
import * as v from '../../wasm/simd.ts';
import { crc32 } from '../simd/crc32.ts';
import * as integer from '../simd/integer.ts';
import { gathering, horizontal, lanewise, shift } from '../simd/integer.ts';
import { asIndex, asMask, compare } from '../simd/strings.ts';
import { type Row, row } from './row.ts';
import { mmxAndXmm, xmm } from './simd-rows.ts';

/** A shift by a register or memory, and by an immediate. */
const shifts = (opcode: string, group: string, mnemonic: string, operation: typeof v.shl, width: v.Width): Row[] => [
  ...mmxAndXmm(opcode, mnemonic, shift(operation, width)),
  ...mmxAndXmm(group, mnemonic, shift(operation, width), 'Ux,Ib'),
];

export const INTEGER_VECTOR_ROWS: Row[] = [
  mmxAndXmm('FC', 'paddb', lanewise(v.add, 8)),
  mmxAndXmm('FD', 'paddw', lanewise(v.add, 16)),
  mmxAndXmm('FE', 'paddd', lanewise(v.add, 32)),
  mmxAndXmm('D4', 'paddq', lanewise(v.add, 64)),
  mmxAndXmm('EC', 'paddsb', lanewise(v.addSaturateS, 8)),
  mmxAndXmm('ED', 'paddsw', lanewise(v.addSaturateS, 16)),
  mmxAndXmm('DC', 'paddusb', lanewise(v.addSaturateU, 8)),
  mmxAndXmm('DD', 'paddusw', lanewise(v.addSaturateU, 16)),
  mmxAndXmm('F8', 'psubb', lanewise(v.sub, 8)),
  mmxAndXmm('F9', 'psubw', lanewise(v.sub, 16)),
  mmxAndXmm('FA', 'psubd', lanewise(v.sub, 32)),
  mmxAndXmm('FB', 'psubq', lanewise(v.sub, 64)),
  mmxAndXmm('E8', 'psubsb', lanewise(v.subSaturateS, 8)),
  mmxAndXmm('E9', 'psubsw', lanewise(v.subSaturateS, 16)),
  mmxAndXmm('D8', 'psubusb', lanewise(v.subSaturateU, 8)),
  mmxAndXmm('D9', 'psubusw', lanewise(v.subSaturateU, 16)),
  mmxAndXmm('38 01', 'phaddw', horizontal(v.add, 16)),
  mmxAndXmm('38 02', 'phaddd', horizontal(v.add, 32)),
  mmxAndXmm('38 03', 'phaddsw', horizontal(v.addSaturateS, 16)),
  mmxAndXmm('38 05', 'phsubw', horizontal(v.sub, 16)),
  mmxAndXmm('38 06', 'phsubd', horizontal(v.sub, 32)),
  mmxAndXmm('38 07', 'phsubsw', horizontal(v.subSaturateS, 16)),

  mmxAndXmm('D5', 'pmullw', lanewise(v.mul, 16)),
  xmm('38 40', 'pmulld', lanewise(v.mul, 32)),
  mmxAndXmm('E5', 'pmulhw', lanewise(integer.productHighS, 16)),
  mmxAndXmm('E4', 'pmulhuw', lanewise(integer.productHighU, 16)),
  mmxAndXmm('38 0B', 'pmulhrsw', lanewise(integer.productRounded, 16)),
  xmm('38 28', 'pmuldq', lanewise(integer.productOfEvenS, 32)),
  mmxAndXmm('F4', 'pmuludq', lanewise(integer.productOfEvenU, 32)),
  mmxAndXmm('F5', 'pmaddwd', lanewise(v.mulAddPairsS, 16)),
  mmxAndXmm('38 04', 'pmaddubsw', lanewise(integer.mulAddBytes)),

  mmxAndXmm('E0', 'pavgb', lanewise(v.averageU, 8)),
  mmxAndXmm('E3', 'pavgw', lanewise(v.averageU, 16)),
  mmxAndXmm('F6', 'psadbw', lanewise(integer.sumOfDistances)),
  xmm('3A 42', 'mpsadbw', integer.slidingDistances, 'Vx,Wx,Ib'),
  mmxAndXmm('38 08', 'psignb', lanewise(integer.applySign, 8)),
  mmxAndXmm('38 09', 'psignw', lanewise(integer.applySign, 16)),
  mmxAndXmm('38 0A', 'psignd', lanewise(integer.applySign, 32)),
  mmxAndXmm('38 1C', 'pabsb', lanewise(integer.absolute, 8)),
  mmxAndXmm('38 1D', 'pabsw', lanewise(integer.absolute, 16)),
  mmxAndXmm('38 1E', 'pabsd', lanewise(integer.absolute, 32)),

  xmm('38 38', 'pminsb', lanewise(v.minS, 8)),
  mmxAndXmm('EA', 'pminsw', lanewise(v.minS, 16)),
  xmm('38 39', 'pminsd', lanewise(v.minS, 32)),
  mmxAndXmm('DA', 'pminub', lanewise(v.minU, 8)),
  xmm('38 3A', 'pminuw', lanewise(v.minU, 16)),
  xmm('38 3B', 'pminud', lanewise(v.minU, 32)),
  xmm('38 3C', 'pmaxsb', lanewise(v.maxS, 8)),
  mmxAndXmm('EE', 'pmaxsw', lanewise(v.maxS, 16)),
  xmm('38 3D', 'pmaxsd', lanewise(v.maxS, 32)),
  mmxAndXmm('DE', 'pmaxub', lanewise(v.maxU, 8)),
  xmm('38 3E', 'pmaxuw', lanewise(v.maxU, 16)),
  xmm('38 3F', 'pmaxud', lanewise(v.maxU, 32)),
  xmm('38 41', 'phminposuw', lanewise(integer.leastWord)),

  mmxAndXmm('74', 'pcmpeqb', lanewise(v.eq, 8)),
  mmxAndXmm('75', 'pcmpeqw', lanewise(v.eq, 16)),
  mmxAndXmm('76', 'pcmpeqd', lanewise(v.eq, 32)),
  xmm('38 29', 'pcmpeqq', lanewise(v.eq, 64)),
  mmxAndXmm('64', 'pcmpgtb', lanewise(v.gtS, 8)),
  mmxAndXmm('65', 'pcmpgtw', lanewise(v.gtS, 16)),
  mmxAndXmm('66', 'pcmpgtd', lanewise(v.gtS, 32)),
  xmm('38 37', 'pcmpgtq', lanewise(v.gtS, 64)),
  xmm('3A 60', 'pcmpestrm', compare('explicit', asMask), 'Vx,Wu,Ib'),
  xmm('3A 61', 'pcmpestri', compare('explicit', asIndex), 'Vx,Wu,Ib'),
  xmm('3A 62', 'pcmpistrm', compare('implicit', asMask), 'Vx,Wu,Ib'),
  xmm('3A 63', 'pcmpistri', compare('implicit', asIndex), 'Vx,Wu,Ib'),

  mmxAndXmm('DB', 'pand', lanewise(integer.and)),
  mmxAndXmm('DF', 'pandn', lanewise(integer.andNot)),
  mmxAndXmm('EB', 'por', lanewise(integer.or)),
  mmxAndXmm('EF', 'pxor', lanewise(integer.xor)),
  xmm('38 17', 'ptest', integer.test),

  shifts('D1', '71 /2', 'psrlw', v.shr, 16),
  shifts('D2', '72 /2', 'psrld', v.shr, 32),
  shifts('D3', '73 /2', 'psrlq', v.shr, 64),
  shifts('E1', '71 /4', 'psraw', v.sar, 16),
  shifts('E2', '72 /4', 'psrad', v.sar, 32),
  shifts('F1', '71 /6', 'psllw', v.shl, 16),
  shifts('F2', '72 /6', 'pslld', v.shl, 32),
  shifts('F3', '73 /6', 'psllq', v.shl, 64),

  mmxAndXmm('63', 'packsswb', gathering(v.narrowS, 16)),
  mmxAndXmm('6B', 'packssdw', gathering(v.narrowS, 32)),
  mmxAndXmm('67', 'packuswb', gathering(v.narrowU, 16)),
  xmm('38 2B', 'packusdw', gathering(v.narrowU, 32)),

  row('F2 0F 38 F0', 'crc32', 'Gy,Eb', crc32),
  row('F2 0F 38 F1', 'crc32', 'Gy,Ev', crc32),
].flat();
