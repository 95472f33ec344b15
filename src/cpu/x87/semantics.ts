// Joins the x87's routines to instructions: the checks before them, their memory operands, and the last pointers.
import { type Code, type Routine, type Value } from '../../wasm/index.ts';
import type { Context } from '../semantics/context.ts';
import { MemoryOperand, type Operand } from '../semantics/operands.ts';
import { CS } from '../state/bits.ts';
import { segment } from '../state/registers.ts';
import { checkAvailable, checkPendingException } from './exceptions.ts';
import { commit, STOPPED } from './general-path.ts';
import { pop } from './stack.ts';
import { lastCode, lastData, lastOpcode } from './state.ts';

export type Semantics<O extends Operand[] = Operand[]> = (c: Context, ...operands: O) => void;

/** A control instruction that does not wait, such as FNINIT. */
export const noWait =
  <O extends Operand[]>(semantics: Semantics<O>): Semantics<O> =>
  (c, ...operands) => {
    checkAvailable(c);
    semantics(c, ...operands);
  };

export const waiting = <O extends Operand[]>(semantics: Semantics<O>): Semantics<O> =>
  noWait((c, ...operands: O) => {
    checkPendingException(c);
    semantics(c, ...operands);
  });

/** Any instruction but a control instruction. Once it can no longer fault, it is noted as the last. */
export const numeric = <O extends Operand[]>(semantics: Semantics<O>): Semantics<O> =>
  waiting((c, ...operands: O) => {
    const { f } = c;
    const [first] = operands;
    semantics(c, ...operands);
    f.set(lastOpcode, c.field('modrm').or((c.row.opcode & 7) << 8));
    f.set(lastCode.offset, c.ip.u64());
    f.set(lastCode.selector, segment(CS).selector);
    if (!(first instanceof MemoryOperand)) return;
    f.set(lastData.offset, first.offset.u64());
    f.set(lastData.selector, segment(first.segment).selector);
  });

/** An instruction without a memory operand. It is given the i of its ST(i), if it has one. */
export const onStack = (effects: (f: Code, index: Value, c: Context) => void): Semantics =>
  numeric((c) => effects(c.f, c.field('modrm').and(7), c));

export const calling = (instruction: Routine<readonly []>): Semantics => onStack((f) => f.call(instruction));

export const farAddress = (memory: MemoryOperand): [Value, Value] => [memory.segment, memory.offset.u64()];

/** An operand of 80 bits is its low 64 and its high 16. */
export const partsOf = (memory: MemoryOperand): MemoryOperand[] =>
  memory.size === 80 ? [memory.at(0, 64), memory.at(8, 16)] : [memory];

/** Takes one of the routines of store.ts. */
export const storing = (conversion: Routine<readonly []>, pops: number): Semantics<[MemoryOperand]> =>
  numeric((c, memory) => {
    const { f } = c;
    const parts = partsOf(memory);
    const results = f.call(conversion) as unknown as Value[];
    const status = results[parts.length];
    f.if(status.lacks(STOPPED), () => {
      if (parts.length > 1) memory.checkWritable(memory.size / 8);
      parts.forEach((part, index) => part.write(results[index]));
      pop(f, pops);
    });
    commit(f, status);
  });
