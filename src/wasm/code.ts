import { ByteWriter } from './bytes.ts';
import { NO_RESULT, Op, type ValueType } from './opcodes.ts';
import { Local, type Place } from './place.ts';
import type { Routine, Signature, Types, ValuesOf } from './routine.ts';
import { coerce, condition, emitOpcode, type ValueLike, Value } from './value.ts';

/** Where a branch goes: to the end of a block, or to the start of a loop. */
export interface Label {
  readonly depth: number;
}

export type Arguments<P extends Types> = { [K in keyof P]: ValueLike };
/** What a call gives: nothing, one value, or a tuple of them. */
export type Results<R extends Types> = R extends readonly []
  ? void
  : R extends readonly [ValueType]
    ? Value
    : ValuesOf<R>;

/** Writes the body of one function, statement by statement. */
export class Code {
  readonly out = new ByteWriter();
  readonly params: Value[];
  readonly localTypes: ValueType[] = [];
  /** Gaps that the linker fills with the index of a function or of a type. */
  readonly calls: { position: number; callee: Routine }[] = [];
  readonly indirectCalls: { position: number; signature: Signature }[] = [];
  /** Positions of the branches that are seldom taken. */
  readonly rareBranches: number[] = [];
  /** Leaves the function after a failure. By default it returns zeros, and its caller then does likewise. */
  unwind: () => void = () => {
    if (!this.routine.failed) throw new Error(`${this.routine.name} can fail, but is not declared so`);
    this.return(...this.routine.results.map(() => 0));
  };

  #depth = 0;
  readonly #temporaries: Local[] = [];
  readonly #spare: Record<ValueType, number[]> = { i32: [], i64: [], f32: [], f64: [], v128: [] };

  constructor(readonly routine: Routine) {
    this.params = routine.params.map((type, index) => new Local(type, index, false));
  }

  /** How many blocks are open. */
  get depth(): number {
    return this.#depth;
  }

  /** Evaluates a value now. The result is good until the enclosing `scope` ends. */
  let(value: Value): Value {
    if (value.frozen) return value;
    const local = this.#temporary(value.type, false);
    local.emitSet(this.out, value);
    local.origin = value.origin;
    return local;
  }

  /** A variable that is good until the enclosing `scope` ends. A literal gives an i32. */
  variable(initial: Value | number): Local {
    const local = this.#temporary(initial instanceof Value ? initial.type : 'i32', true);
    this.set(local, initial);
    return local;
  }

  /** A variable for the whole function. */
  declare(type: ValueType): Local {
    return new Local(type, this.params.length + this.localTypes.push(type) - 1, true);
  }

  /** Reuses the locals that `body` took once it returns; engines compile functions with few locals faster. */
  scope(body: () => void): void {
    const mark = this.#temporaries.length;
    body();
    while (this.#temporaries.length > mark) {
      const { type, index } = this.#temporaries.pop()!;
      this.#spare[type].push(index);
    }
  }

  set(place: Place, value: ValueLike): void {
    place.emitSet(this.out, coerce(place.type, value));
  }

  /** Any non-zero integer is true. A constant condition writes only the side that it chooses. */
  if(test: Value, then: () => void, otherwise?: () => void): void {
    this.#if(test, false, then, otherwise);
  }

  /** An `if` that is seldom true, so that the engine keeps it off the main path. */
  rarely(test: Value, then: () => void, otherwise?: () => void): void {
    this.#if(test, true, then, otherwise);
  }

  /** The same for any of several tests. Engines make better code of a branch for each than of their union. */
  rarelyAny(tests: readonly Value[], then: () => void): void {
    if (tests.length === 1) return this.rarely(tests[0], then);
    const [end, found] = [this.open(Op.block), this.open(Op.block)];
    for (const test of tests) this.brIf(test, found, true);
    this.br(end);
    this.close();
    then();
    this.close();
  }

  /** Evaluates only the side that the condition chooses. */
  choose(type: ValueType, test: Value, ifTrue: () => ValueLike, ifFalse: () => ValueLike): Value {
    const result = this.#temporary(type, false);
    this.if(
      test,
      () => this.set(result, ifTrue()),
      () => this.set(result, ifFalse()),
    );
    return result;
  }

  block(body: (end: Label) => void): void {
    this.#nest(Op.block, body);
  }

  /** Runs the body once, and again for each branch to its label. */
  loop(body: (again: Label) => void): void {
    this.#nest(Op.loop, body);
  }

  while(test: Value, body: (end: Label) => void): void {
    this.block((end) =>
      this.loop((again) => {
        this.brIf(test.isZero(), end);
        body(end);
        this.br(again);
      }),
    );
  }

  /** Counts from 0 up to, but not including, the limit. */
  times(limit: ValueLike, body: (index: Value) => void): void {
    const index = this.variable(0);
    this.while(index.ltU(limit), () => {
      body(index);
      this.set(index, index.add(1));
    });
  }

  /** Runs the case at an index. An index without one runs `otherwise`. */
  switch(index: Value, cases: readonly ((() => void) | undefined)[], otherwise?: () => void): void {
    const bodies = [...new Set([...cases, undefined])];
    this.block((end) => {
      const labels = bodies.map(() => this.open(Op.block));
      const distance = (body?: () => void): number => this.#depth - labels[bodies.indexOf(body)].depth;
      index.emit(this.out);
      this.out.byte(Op.brTable);
      this.out.vector([...cases], (body) => this.out.unsigned(distance(body)));
      this.out.unsigned(distance(undefined));
      for (const body of bodies.toReversed()) {
        this.close();
        (body ?? otherwise)?.();
        this.br(end);
      }
    });
  }

  /** Starts a block or loop, for nesting that does not follow the caller's own. */
  open(kind: typeof Op.block | typeof Op.loop | typeof Op.if): Label {
    this.out.byte(kind);
    this.out.byte(NO_RESULT);
    return { depth: ++this.#depth };
  }

  openIf(test: Value, rare: boolean): void {
    condition(test).emit(this.out);
    if (rare) this.rareBranches.push(this.out.length);
    this.open(Op.if);
  }

  close(): void {
    this.out.byte(Op.end);
    this.#depth--;
  }

  br(label: Label): void {
    this.out.byte(Op.br);
    this.out.unsigned(this.#depth - label.depth);
  }

  brIf(test: Value, label: Label, rare = false): void {
    condition(test).emit(this.out);
    if (rare) this.rareBranches.push(this.out.length);
    this.out.byte(Op.brIf);
    this.out.unsigned(this.#depth - label.depth);
  }

  return(...values: ValueLike[]): void {
    this.#push(this.routine.results, values);
    this.out.byte(Op.return);
  }

  returnIf(test: Value, ...values: ValueLike[]): void {
    this.if(test, () => this.return(...values));
  }

  /** If the callee fails, so does this function. */
  call<P extends Types, R extends Types>(callee: Routine<P, R>, ...args: Arguments<P>): Results<R> {
    const results = this.tryCall(callee, ...args);
    if (callee.failed) this.rarely(callee.failed, this.unwind);
    return results;
  }

  /** A call whose failure the caller tests for itself. */
  tryCall<P extends Types, R extends Types>(callee: Routine<P, R>, ...args: Arguments<P>): Results<R> {
    this.#call(Op.call, callee, args);
    return this.#pop(callee.results);
  }

  tailCall<P extends Types>(callee: Routine<P>, ...args: Arguments<P>): void {
    this.#call(Op.returnCall, callee, args);
  }

  /** Calls the function in a slot of the linker's table. */
  callSlot<P extends Types, R extends Types>(
    signature: Signature<P, R>,
    slot: Value,
    ...args: Arguments<P>
  ): Results<R> {
    this.#callSlot(Op.callIndirect, signature, slot, args);
    return this.#pop(signature.results);
  }

  tailCallSlot<P extends Types>(signature: Signature<P>, slot: Value, ...args: Arguments<P>): void {
    this.#callSlot(Op.returnCallIndirect, signature, slot, args);
  }

  copy(to: ValueLike, from: ValueLike, length: ValueLike): void {
    this.#push(['i32', 'i32', 'i32'], [to, from, length]);
    emitOpcode(this.out, Op.memoryCopy);
    this.out.append([0, 0]);
  }

  fill(to: ValueLike, byte: ValueLike, length: ValueLike): void {
    this.#push(['i32', 'i32', 'i32'], [to, byte, length]);
    emitOpcode(this.out, Op.memoryFill);
    this.out.byte(0);
  }

  /** Ends the body. A function with results must have returned them. */
  finish(): void {
    if (this.routine.results.length) this.out.byte(Op.unreachable);
    this.out.byte(Op.end);
  }

  #if(test: Value, rare: boolean, then: () => void, otherwise?: () => void): void {
    if (test.constant !== undefined) return test.constant ? then() : otherwise?.();
    this.openIf(test, rare);
    then();
    if (otherwise) {
      this.out.byte(Op.else);
      otherwise();
    }
    this.close();
  }

  #nest(kind: typeof Op.block | typeof Op.loop, body: (label: Label) => void): void {
    body(this.open(kind));
    this.close();
  }

  #call(opcode: number, callee: Routine, args: readonly ValueLike[]): void {
    this.#push(callee.params, args);
    this.out.byte(opcode);
    this.calls.push({ position: this.out.gap(), callee });
  }

  #callSlot(opcode: number, signature: Signature, slot: Value, args: readonly ValueLike[]): void {
    this.#push(signature.params, args);
    slot.emit(this.out);
    this.out.byte(opcode);
    this.indirectCalls.push({ position: this.out.gap(), signature });
    this.out.byte(0);
  }

  #push(types: Types, values: readonly ValueLike[]): void {
    if (types.length !== values.length) throw new TypeError(`Expected ${types.length} values, not ${values.length}`);
    for (let index = 0; index < types.length; index++) coerce(types[index], values[index]).emit(this.out);
  }

  #pop<R extends Types>(types: R): Results<R> {
    if (!types.length) return undefined as Results<R>;
    const locals = types.map((type) => this.#temporary(type, false));
    for (const local of locals.toReversed()) {
      this.out.byte(Op.localSet);
      this.out.unsigned(local.index);
    }
    return (locals.length > 1 ? locals : locals[0]) as unknown as Results<R>;
  }

  #temporary(type: ValueType, mutable: boolean): Local {
    const local = new Local(type, this.#spare[type].pop() ?? this.declare(type).index, mutable);
    this.#temporaries.push(local);
    return local;
  }
}
