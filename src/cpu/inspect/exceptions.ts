import { setOf, Vector, VECTORS_WITH_ERROR_CODE } from '../state/bits.ts';
import type { StateView } from '../state/layout.ts';
import { codeSizeOf } from '../state/mode.ts';
import { EXCEPTION_LOG, exceptionCount, LOG_ENTRIES, LOG_ENTRY_BYTES, LogField } from '../system/exception-log.ts';
import type { CodeReader } from '../translator/code-reader.ts';
import { formatInstruction } from './disassembler.ts';

export interface ExceptionRecord {
  vector: number;
  /** Such as '#GP'. */
  name: string;
  errorCode?: number;
  /** Of a page fault. */
  address?: bigint;
  cs: number;
  rip: bigint;
  /** Empty if the code could not be fetched. */
  instruction: string;
}

const NAMES = new Map<number, string>(Object.entries(Vector).map(([name, vector]) => [vector, `#${name}`]));

/** Oldest first. */
export function readExceptions(state: StateView, reader: CodeReader): ExceptionRecord[] {
  const { data, bytes } = state;
  const total = state.get(exceptionCount);
  const length = Math.min(total, LOG_ENTRIES);
  return Array.from({ length }, (_, index) => {
    const entry = EXCEPTION_LOG + ((total - length + index) % LOG_ENTRIES) * LOG_ENTRY_BYTES;
    const field = (name: keyof typeof LogField): number => data.getUint32(entry + LogField[name], true);
    const [vector, rip] = [field('vector'), data.getBigUint64(entry + LogField.rip, true)];
    const code = bytes.slice(entry + LogField.code, entry + LogField.code + field('codeBytes'));
    const instruction = reader.of(code, codeSizeOf(field('mode')));
    return {
      vector,
      name: NAMES.get(vector)!,
      ...(VECTORS_WITH_ERROR_CODE & setOf(vector) && { errorCode: field('errorCode') }),
      ...(vector === Vector.PF && { address: data.getBigUint64(entry + LogField.cr2, true) }),
      cs: field('cs'),
      rip,
      instruction: instruction.length <= code.length ? formatInstruction(instruction, rip) : '',
    };
  });
}
