// Moves and rearrangements of vectors, of any type.
import * as v from '../../wasm/simd.ts';
import { emms } from '../simd/gate.ts';
import * as moves from '../simd/move.ts';
import { move } from '../simd/move.ts';
import * as shuffles from '../simd/shuffle.ts';
import { blendByImmediate, blendBySigns, extractLane, insertLane, interleave, widen } from '../simd/shuffle.ts';
import { hex, type Row, row } from './row.ts';
import { mmxAndXmm, psAndPd, simd, xmm } from './simd-rows.ts';

/** A move into the register that the reg field names, and one out of it. */
function bothWays(prefix: string, opcodes: [string, string], mnemonic: string, other: string, semantics = move): Row[] {
  return [
    simd(`${prefix} 0F ${opcodes[0]}`, mnemonic, `Vx,${other}`, semantics),
    simd(`${prefix} 0F ${opcodes[1]}`, mnemonic, `${other},Vx`, semantics),
  ];
}

/** The MMX form reads only the four bytes that it needs. */
const unpackLow = (opcode: string, mnemonic: string, width: v.Width): Row[] => [
  simd(`NP 0F ${opcode}`, mnemonic, 'Pq,Qd', interleave('low', width)),
  xmm(opcode, mnemonic, interleave('low', width)),
];

const WIDENINGS: [suffix: string, source: string, from: v.Width, to: v.Width][] = [
  ['bw', 'Wq', 8, 16],
  ['bd', 'Wd', 8, 32],
  ['bq', 'Ww', 8, 64],
  ['wd', 'Wq', 16, 32],
  ['wq', 'Wd', 16, 64],
  ['dq', 'Wq', 32, 64],
];

export const MOVE_VECTOR_ROWS: Row[] = [
  row('NP 0F 77', 'emms', '', emms),

  bothWays('NP', ['10', '11'], 'movups', 'Wu'),
  bothWays('66', ['10', '11'], 'movupd', 'Wu'),
  bothWays('F3', ['10', '11'], 'movss', 'Wd', moves.moveScalar(32)),
  bothWays('F2', ['10', '11'], 'movsd', 'Wq', moves.moveScalar(64)),
  bothWays('NP', ['28', '29'], 'movaps', 'Wx'),
  bothWays('66', ['28', '29'], 'movapd', 'Wx'),
  bothWays('66', ['6F', '7F'], 'movdqa', 'Wx'),
  bothWays('F3', ['6F', '7F'], 'movdqu', 'Wu'),
  simd('F2 0F F0', 'lddqu', 'Vx,Mu', moves.loadUnaligned),

  simd('NP 0F 6F', 'movq', 'Pq,Qq', move),
  simd('NP 0F 7F', 'movq', 'Qq,Pq', move),
  simd('F3 0F 7E', 'movq', 'Vx,Wq', moves.moveQuadword),
  simd('66 0F D6', 'movq', 'Wq,Vx', moves.moveQuadword),
  simd('F3 0F D6', 'movq2dq', 'Vx,Nq', move),
  simd('F2 0F D6', 'movdq2q', 'Pq,Ux', move),
  mmxAndXmm('6E', 'movd/movd/movq', moves.fromInteger, 'Vx,Ey'),
  mmxAndXmm('7E', 'movd/movd/movq', moves.toInteger(0), 'Ey,Vx'),

  psAndPd('12', 'movl', 'Vx,Mq', moves.loadHalf(0)),
  psAndPd('13', 'movl', 'Mq,Vx', moves.toInteger(0)),
  psAndPd('16', 'movh', 'Vx,Mq', moves.loadHalf(1)),
  psAndPd('17', 'movh', 'Mq,Vx', moves.toInteger(1)),
  simd('NP 0F 12', 'movhlps', 'Vx,Ux', moves.moveHighToLow),
  simd('NP 0F 16', 'movlhps', 'Vx,Ux', interleave('low', 64)),
  simd('F3 0F 12', 'movsldup', 'Vx,Wx', shuffles.duplicate(32, 0)),
  simd('F3 0F 16', 'movshdup', 'Vx,Wx', shuffles.duplicate(32, 1)),
  simd('F2 0F 12', 'movddup', 'Vx,Wq', shuffles.duplicate(64, 0)),

  psAndPd('2B', 'movnt', 'Mx,Vx', moves.storeStreaming),
  simd('NP 0F E7', 'movntq', 'Mq,Pq', moves.storeStreaming),
  simd('66 0F E7', 'movntdq', 'Mx,Vx', moves.storeStreaming),
  simd('66 0F 38 2A', 'movntdqa', 'Vx,Mx', moves.loadStreaming),
  row('NP 0F C3', 'movnti', 'My,Gy', move),
  simd('NP 0F F7', 'maskmovq', 'Pq,Nq', moves.storeMasked),
  simd('66 0F F7', 'maskmovdqu', 'Vx,Ux', moves.storeMasked),

  simd('NP 0F 50', 'movmskps', 'Gd,Ux', moves.moveSigns(32)),
  simd('66 0F 50', 'movmskpd', 'Gd,Ux', moves.moveSigns(64)),
  mmxAndXmm('D7', 'pmovmskb', moves.moveSigns(8), 'Gd,Ux'),

  mmxAndXmm('C5', 'pextrw', extractLane(16), 'Gd,Ux,Ib'),
  ['Rd', 'Mb'].map((target) => xmm('3A 14', 'pextrb', extractLane(8), `${target},Vx,Ib`)),
  ['Rd', 'Mw'].map((target) => xmm('3A 15', 'pextrw', extractLane(16), `${target},Vx,Ib`)),
  xmm('3A 16', 'pextrd/pextrd/pextrq', extractLane(), 'Ey,Vx,Ib'),
  xmm('3A 17', 'extractps', extractLane(), 'Ed,Vx,Ib'),
  ['Rd', 'Mb'].map((source) => xmm('3A 20', 'pinsrb', insertLane(8), `Vx,${source},Ib`)),
  ['Rd', 'Mw'].flatMap((source) => mmxAndXmm('C4', 'pinsrw', insertLane(16), `Vx,${source},Ib`)),
  xmm('3A 22', 'pinsrd/pinsrd/pinsrq', insertLane(), 'Vx,Ey,Ib'),
  xmm('3A 21', 'insertps', shuffles.insertSingle, 'Vx,Wd,Ib'),

  unpackLow('60', 'punpcklbw', 8),
  unpackLow('61', 'punpcklwd', 16),
  unpackLow('62', 'punpckldq', 32),
  xmm('6C', 'punpcklqdq', interleave('low', 64)),
  mmxAndXmm('68', 'punpckhbw', interleave('high', 8)),
  mmxAndXmm('69', 'punpckhwd', interleave('high', 16)),
  mmxAndXmm('6A', 'punpckhdq', interleave('high', 32)),
  xmm('6D', 'punpckhqdq', interleave('high', 64)),
  simd('NP 0F 14', 'unpcklps', 'Vx,Wx', interleave('low', 32)),
  simd('66 0F 14', 'unpcklpd', 'Vx,Wx', interleave('low', 64)),
  simd('NP 0F 15', 'unpckhps', 'Vx,Wx', interleave('high', 32)),
  simd('66 0F 15', 'unpckhpd', 'Vx,Wx', interleave('high', 64)),

  simd('NP 0F 70', 'pshufw', 'Pq,Qq,Ib', shuffles.shuffleFour(16)),
  simd('66 0F 70', 'pshufd', 'Vx,Wx,Ib', shuffles.shuffleFour(32)),
  simd('F2 0F 70', 'pshuflw', 'Vx,Wx,Ib', shuffles.shuffleFour(16)),
  simd('F3 0F 70', 'pshufhw', 'Vx,Wx,Ib', shuffles.shuffleFour(16, 4)),
  simd('NP 0F C6', 'shufps', 'Vx,Wx,Ib', shuffles.shuffleHalves(32)),
  simd('66 0F C6', 'shufpd', 'Vx,Wx,Ib', shuffles.shuffleHalves(64)),
  mmxAndXmm('38 00', 'pshufb', shuffles.shuffleBytes),
  mmxAndXmm('3A 0F', 'palignr', shuffles.alignRight, 'Vx,Wx,Ib'),
  xmm('73 /3', 'psrldq', shuffles.shiftBytesRight, 'Ux,Ib'),
  xmm('73 /7', 'pslldq', shuffles.shiftBytesLeft, 'Ux,Ib'),

  xmm('3A 0C', 'blendps', blendByImmediate(32), 'Vx,Wx,Ib'),
  xmm('3A 0D', 'blendpd', blendByImmediate(64), 'Vx,Wx,Ib'),
  xmm('3A 0E', 'pblendw', blendByImmediate(16), 'Vx,Wx,Ib'),
  xmm('38 10', 'pblendvb', blendBySigns(8)),
  xmm('38 14', 'blendvps', blendBySigns(32)),
  xmm('38 15', 'blendvpd', blendBySigns(64)),

  WIDENINGS.flatMap(([suffix, source, from, to], index) => [
    xmm(`38 ${hex(0x20 + index)}`, `pmovsx${suffix}`, widen(v.extendLowS, from, to), `Vx,${source}`),
    xmm(`38 ${hex(0x30 + index)}`, `pmovzx${suffix}`, widen(v.extendLowU, from, to), `Vx,${source}`),
  ]),
].flat();
