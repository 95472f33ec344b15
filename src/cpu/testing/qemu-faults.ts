// Where QEMU 7.2 is known to differ from hardware. In 64-bit code the host still checks nearly all of it.
import { EXCEPTIONS } from '../softfloat/number.ts';
import { Flag, Vector } from '../state/bits.ts';
import type { State } from './batch.ts';
import { hasMethod, type Instruction } from './encode.ts';
import { isVector } from './hints.ts';
import { Field } from './layout.ts';

/** Each is a reason for which a case cannot be compared with QEMU at all. */
const FAULTS: Record<string, (instruction: Instruction, qemu: State, ours: State) => boolean> = {
  'lacks some aliases and INT1': ({ row }, qemu) =>
    qemu.vector === Vector.UD && ['F6 /1', 'F7 /1', '0F 18', 'F1'].includes(row.encoding),
  'does part of an instruction before a page fault, and reads before it writes': (_, qemu, ours) =>
    qemu.vector === Vector.PF && ours.vector === Vector.PF,
  'reads more of some vectors than it needs': ({ row }, qemu) => qemu.vector === Vector.PF && isVector(row),
  'ignores the address of CLFLUSH': ({ row }, _, ours) => row.mnemonic === 'clflush' && ours.vector === Vector.PF,
  'cuts RSP to 32 bits in a far transfer of a smaller size': ({ row, operandSize }, qemu) =>
    row.flow === 'leave' && operandSize < 64 && qemu.windowAddress >= 2 ** 32,
  'enters MMX to convert from memory': ({ row, memory }) => memory && row.mnemonic.startsWith('cvtpi2'),
  'takes the count of RET and RETF as signed': ({ row, immediates }) =>
    row.mnemonic.startsWith('ret') && immediates[0] > 0x7fff,
  'often checks neither alignment nor reserved bits of MXCSR': ({ row }, _, ours) =>
    ours.vector === Vector.GP && (isVector(row) || row.mnemonic === 'ldmxcsr'),
  'counts 16 bytes to a vector in the error code of long mode': ({ row }, qemu, ours) =>
    row.mnemonic === 'int' && qemu.vector === ours.vector,
  'has no 64-bit far pointers for LSS, like AMD': ({ row, operandSize }) =>
    /^l[fgs]s$/.test(row.mnemonic) && operandSize === 64,
  'takes the size of CRC32 from the prefix alone': ({ row, mode }) => row.mnemonic === 'crc32' && mode.codeSize === 16,
};

export const qemuIsWrong = (instruction: Instruction, qemu: State, ours: State) =>
  Object.values(FAULTS).some((applies) => applies(instruction, qemu, ours));

/** Clears what QEMU does not keep up. */
export function clearWhatQemuNeglects(state: State, { row }: Instruction) {
  state.clear(Field.RFLAGS, Flag.VIF | Flag.VIP);
  state.clear(Field.MXCSR, EXCEPTIONS);
  state.clear(Field.X87_STATUS, EXCEPTIONS);
  if (/^fu?comi/.test(row.mnemonic)) state.clear(Field.RFLAGS, Flag.OF | Flag.SF | Flag.AF);
  // EMMS does not reset TOP, and a write to an MMX register does not set its exponent.
  if (row.mnemonic === 'emms')
    state.bytes.fill(0, Field.X87_STATUS, Field.X87_TAGS).fill(0, Field.X87_STACK, Field.XMM);
  if (hasMethod(row, 'PQN')) for (let at = Field.X87_STACK; at < Field.XMM; at += 16) state.clear(at + 8, 0xffff);
}
