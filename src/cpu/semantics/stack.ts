import { constant, i32, type Value } from '../../wasm/index.ts';
import { AX, BP, SP, SS } from '../state/bits.ts';
import { Mode } from '../state/mode.ts';
import type { Context } from './context.ts';
import { MemoryOperand, type Operand, typeOf } from './operands.ts';

/** An instruction's view of the stack. The register moves only at `commit`, so a fault before then leaves it alone. */
export class Stack {
  readonly #c: Context;
  /** How many bits of SP are read. The interpreter learns of a 16-bit stack only as it runs, and masks 32. */
  readonly width: number;
  readonly #register: Operand;
  readonly #mask: Value;
  /** Not yet wrapped to the stack's size. */
  #pointer: Value;

  constructor(c: Context) {
    this.#c = c;
    this.#mask = c.long ? constant('i64', -1) : c.f.let(c.mode.and(Mode.STACK_32).select(-1, 0xffff));
    this.width = c.long ? 64 : this.#mask.constant === 0xffff ? 16 : 32;
    this.#register = c.register(SP, this.width);
    this.#pointer = this.#register.read();
  }

  /** What the low bits of the register, at least `width` of them, would hold after `commit`. */
  committed(bits: number): Value {
    if (bits <= 16 && this.width === 16) return this.#wrapped(this.#pointer);
    const register = this.#c.register(SP, Math.max(bits, this.width));
    return register.read().and(this.#mask.not()).or(this.#wrapped(this.#pointer));
  }

  moveTo(pointer: Value): void {
    this.#pointer = this.#c.f.let(pointer);
  }

  skip(bytes: Value | number): void {
    this.moveTo(this.#pointer.add(typeof bytes === 'number' ? bytes : bytes.to(this.#c.wordType)));
  }

  at(pointer: Value, size = this.#c.size): MemoryOperand {
    return new MemoryOperand(this.#c, i32(SS), this.#c.f.let(this.#wrapped(pointer)), size, undefined, this.width);
  }

  get top(): MemoryOperand {
    return this.at(this.#pointer);
  }

  push(value: Value): void {
    this.skip(-this.#c.size / 8);
    this.top.write(value.to(typeOf(this.#c.size)));
  }

  /** A selector takes a whole slot, of which only 16 bits are read. */
  pop(size = this.#c.size): Value {
    const value = this.at(this.#pointer, size).read();
    this.skip(this.#c.size / 8);
    return value;
  }

  commit(): void {
    this.#register.write(this.committed(this.width));
  }

  #wrapped(pointer: Value): Value {
    return this.width === 16 ? pointer.low(16) : pointer.and(this.#mask);
  }
}

export function pushValue(c: Context, value: Value): void {
  const stack = new Stack(c);
  stack.push(value);
  stack.commit();
}

export function push(c: Context, source: Operand): void {
  pushValue(c, source.read());
}

export function pop(c: Context, target: Operand): void {
  const stack = new Stack(c);
  const value = stack.pop();
  if (target instanceof MemoryOperand) {
    // An address from SP uses its value after the pop.
    target
      .at(
        c
          .field('base')
          .eq(SP)
          .select(c.size / 8, 0)
          .to(target.offset.type),
        c.size,
      )
      .write(value);
    stack.commit();
  } else {
    stack.commit();
    target.write(value);
  }
}

const ALL_REGISTERS = Array.from({ length: 8 }, (_, index) => AX + index);

export function pusha(c: Context): void {
  const stack = new Stack(c);
  for (const index of ALL_REGISTERS) stack.push(c.register(index).read());
  stack.commit();
}

export function popa(c: Context): void {
  const stack = new Stack(c);
  const popped = ALL_REGISTERS.toReversed().map((index) => ({ index, value: stack.pop() }));
  for (const { index, value } of popped) if (index !== SP) c.register(index).write(value);
  stack.commit();
}

export function enter(c: Context, locals: Operand, nesting: Operand): void {
  const { f } = c;
  const bytes = c.size / 8;
  const stack = new Stack(c);
  const oldFrame = c.register(BP, Math.max(c.size, stack.width)).read();
  stack.push(oldFrame);
  const frame = f.let(stack.committed(c.size));
  const level = f.let(nesting.read().and(31));
  f.if(level, () =>
    f.times(level, (index) => {
      const distance = f.let(index.add(1).mul(bytes).to(c.wordType));
      const link = f.choose(
        typeOf(c.size),
        index.add(1).eq(level),
        () => frame.to(typeOf(c.size)),
        () => stack.at(oldFrame.sub(distance)).read(),
      );
      stack.at(frame.sub(distance)).write(link);
    }),
  );
  stack.moveTo(frame.sub(level.mul(bytes).add(locals.read()).to(c.wordType)));
  stack.top.checkWritable(bytes);
  stack.commit();
  c.register(BP).write(frame.to(typeOf(c.size)));
}

export function leave(c: Context): void {
  const stack = new Stack(c);
  stack.moveTo(c.register(BP, stack.width).read());
  const frame = stack.pop();
  stack.commit();
  c.register(BP).write(frame);
}
