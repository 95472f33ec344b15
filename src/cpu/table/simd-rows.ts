// Shorthands for the families of encodings that MMX and SSE instructions come in.
import type { Operand } from '../semantics/operands.ts';
import { gated, type Semantics } from '../simd/gate.ts';
import { type Row, row } from './row.ts';

/** An instruction that names an MMX or XMM register. */
export const simd = <O extends Operand[]>(
  encoding: string,
  mnemonic: string,
  operands: string,
  semantics: Semantics<O>,
): Row => row(encoding, mnemonic, operands, gated(semantics));

/** An integer instruction of SSE2 or later, by its opcode after 66 0F. */
export const xmm = (opcode: string, mnemonic: string, semantics: Semantics, operands = 'Vx,Wx'): Row =>
  simd(`66 0F ${opcode}`, mnemonic, operands, semantics);

const AS_MMX: Record<string, string> = { Vx: 'Pq', Wx: 'Qq', Ux: 'Nq' };

/** An integer instruction that takes MMX registers, or after a 66 prefix XMM registers. */
export function mmxAndXmm(opcode: string, mnemonic: string, semantics: Semantics, operands = 'Vx,Wx'): Row[] {
  const mmxOperands = operands.replaceAll(/[VWU]x/g, (operand) => AS_MMX[operand]);
  return [simd(`NP 0F ${opcode}`, mnemonic, mmxOperands, semantics), xmm(opcode, mnemonic, semantics, operands)];
}

/** An instruction for singles and its twin for doubles, which does the same. */
export const psAndPd = <O extends Operand[]>(
  opcode: string,
  stem: string,
  operands: string,
  semantics: Semantics<O>,
): Row[] => [
  simd(`NP 0F ${opcode}`, `${stem}ps`, operands, semantics),
  simd(`66 0F ${opcode}`, `${stem}pd`, operands, semantics),
];
