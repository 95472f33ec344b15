import { type Code, i32, type Local, type Value, type ValueLike, type ValueType } from '../../wasm/index.ts';
import { Flag } from '../state/bits.ts';
import {
  Condition,
  FlagKind,
  type FlagReader,
  flagsOf,
  fuseCondition,
  type Operation,
  packFlags,
  testCondition,
  unpackFlags,
} from './flag-kinds.ts';
import {
  DERIVED,
  header,
  readArithmeticFlags,
  readCondition,
  storedCarry,
  storedFirst,
  storedHeader,
  storedOverflow,
  storedSecond,
} from './stored-flags.ts';

/** Where CF or OF is: it follows from the operation, or is in a local, or follows from the flags in memory. */
type Source = 'derived' | 'local' | 'memory';

/** What is known of the flags at one point of the code being written. */
export interface FlagState {
  /** The operation that set them, if it was seen; its values are in locals. */
  readonly operation?: Operation;
  readonly carry: Source;
  readonly overflow: Source;
  /** Which part memory does not have yet. */
  readonly unstored: 'nothing' | 'overrides' | 'all';
  /** The rest holds only if the guard local is set; if not, memory is right. */
  readonly guarded?: boolean;
}

export const FLAGS_IN_MEMORY: FlagState = { carry: 'memory', overflow: 'memory', unstored: 'nothing' };

/**
 * The arithmetic flags while code is written. Setting them writes nothing to memory until `flush`, so flags that are
 * set again first cost nothing, and a branch that follows a comparison becomes that comparison.
 * Flags are set outside conditional code; `setIf` covers the rest.
 */
export class Flags {
  state = FLAGS_IN_MEMORY;
  readonly #f: Code;
  readonly #locals = new Map<string, Local>();

  constructor(f: Code) {
    this.#f = f;
  }

  /** SF, ZF and PF by the result, which is zero-extended; the others clear. */
  setLogic(size: number, result: Value): void {
    this.#setOperation(FlagKind.Logic, size, result);
  }

  setAdd(size: number, sum: Value, addend: Value): void {
    this.#setOperation(FlagKind.Add, size, sum, addend);
  }

  setSubtract(size: number, left: Value, right: Value): void {
    this.#setOperation(FlagKind.Subtract, size, left, right);
  }

  /** The caller goes on to set CF and OF. */
  setWithCarry(size: number, result: Value, operandsXor: Value): void {
    this.#setOperation(FlagKind.WithCarry, size, result, operandsXor);
  }

  /** All six, from their places in EFLAGS. */
  setBits(bits: Value): void {
    const frozen = this.#f.let(bits);
    const flags = unpackFlags(frozen);
    this.#setOperation(FlagKind.Explicit, 32, frozen);
    this.setCarry(flags.carry());
    this.setOverflow(flags.overflow());
  }

  /** To 0 or 1, keeping the others. */
  setCarry(value: ValueLike): void {
    this.#override('carry', value);
  }

  setOverflow(value: ValueLike): void {
    this.#override('overflow', value);
  }

  /** Set if the value is not zero, keeping the others. */
  setZero(value: Value): void {
    this.setBits(this.bits().and(~Flag.ZF).or(value.select(Flag.ZF, 0)));
  }

  /** Runs one of the setters, but keeps CF. */
  keepingCarry(set: () => void): void {
    this.#settle();
    const source = this.state.carry === 'memory' ? 'memory' : 'local';
    if (this.state.carry === 'derived') this.#f.set(this.#local('carry'), this.carry());
    set();
    this.state = { ...this.state, carry: source };
  }

  /** Runs setters whose effect counts only if the test holds, as for a shift by a count that may be zero. */
  setIf(test: Value, set: () => void): void {
    if (test.constant !== undefined) return test.constant ? set() : undefined;
    this.forget();
    this.#f.set(this.#local('guard'), test);
    set();
    this.state = { ...this.state, guarded: true };
  }

  carry(): Value {
    return this.test(Condition.Below << 1);
  }

  /** The condition of a Jcc with this low nibble, as 0 or 1. */
  test(code: number): Value {
    this.#settle();
    const condition: Condition = code >> 1;
    const { operation, carry, overflow } = this.state;
    let value: Value;
    if (operation && carry === 'derived' && overflow === 'derived') value = fuseCondition(operation, condition);
    else if (this.state === FLAGS_IN_MEMORY && condition !== Condition.Below)
      value = this.#f.call(readCondition(condition));
    else value = testCondition(this.#reader(), condition);
    return this.#f.let(code & 1 ? value.isZero() : value);
  }

  /** All six, in their places in EFLAGS. */
  bits(): Value {
    this.#settle();
    return this.state === FLAGS_IN_MEMORY ? this.#f.call(readArithmeticFlags) : this.#f.let(packFlags(this.#reader()));
  }

  /** Brings memory up to date on a path that leaves, without noting it. */
  store(): void {
    if (this.state.unstored === 'nothing') return;
    this.#f.scope(() => this.#f.if(this.state.guarded ? this.#local('guard') : i32(1), () => this.#store()));
  }

  flush(): void {
    this.store();
    if (this.state.guarded) this.state = FLAGS_IN_MEMORY;
    else if (this.state.unstored !== 'nothing') this.state = { ...this.state, unstored: 'nothing' };
  }

  /** Flushes, before something else may change the flags in memory. */
  forget(): void {
    this.store();
    this.state = FLAGS_IN_MEMORY;
  }

  #settle(): void {
    if (this.state.guarded) this.forget();
  }

  #store(): void {
    const f = this.#f;
    const { operation, carry, overflow, unstored } = this.state;
    if (!operation || unstored === 'overrides') {
      if (carry === 'local') f.set(storedCarry, this.#local('carry'));
      if (overflow === 'local') f.set(storedOverflow, this.#local('overflow'));
      return;
    }
    const { kind, size, first, second } = operation;
    const override = (name: 'carry' | 'overflow'): Value =>
      this.state[name] === 'derived' ? i32(DERIVED) : this.#reader()[name]();
    f.set(storedHeader, header(kind, size, override('carry'), override('overflow')));
    f.set(storedFirst(first.type), first);
    if (second !== first) f.set(storedSecond(second.type), second);
  }

  #reader(): FlagReader {
    const f = this.#f;
    const { operation, carry, overflow } = this.state;
    const stored = (condition: Condition) => (): Value => f.call(readCondition(condition));
    const reader: FlagReader = operation
      ? flagsOf(operation)
      : {
          carry: stored(Condition.Below),
          overflow: stored(Condition.Overflow),
          zero: stored(Condition.Equal),
          sign: stored(Condition.Sign),
          parity: stored(Condition.Parity),
          adjust: () => unpackFlags(f.call(readArithmeticFlags)).adjust(),
        };
    if (carry === 'local') reader.carry = () => this.#local('carry');
    if (carry === 'memory') reader.carry = () => this.#carryFromMemory();
    if (overflow === 'local') reader.overflow = () => this.#local('overflow');
    return reader;
  }

  /** Loops that count with INC or DEC, or add with carry, find the override here without a call. */
  #carryFromMemory(): Value {
    const f = this.#f;
    const carry = f.variable(storedCarry);
    f.rarely(carry.eq(DERIVED), () => f.set(carry, f.call(readCondition(Condition.Below))));
    return carry;
  }

  #setOperation(kind: FlagKind, size: number, firstValue: Value, secondValue?: Value): void {
    const keep = (name: string, value: Value): Value => {
      if (value.constant !== undefined) return value;
      const local = this.#local(name + value.type, value.type);
      this.#f.set(local, value);
      return local;
    };
    const first = keep('first', firstValue);
    const second = secondValue ? keep('second', secondValue) : first;
    this.state = { operation: { kind, size, first, second }, carry: 'derived', overflow: 'derived', unstored: 'all' };
  }

  #override(name: 'carry' | 'overflow', value: ValueLike): void {
    this.#settle();
    this.#f.set(this.#local(name), value);
    this.state = { ...this.state, [name]: 'local', unstored: this.state.unstored === 'all' ? 'all' : 'overrides' };
  }

  #local(name: string, type: ValueType = 'i32'): Local {
    if (!this.#locals.has(name)) this.#locals.set(name, this.#f.declare(type));
    return this.#locals.get(name)!;
  }
}
