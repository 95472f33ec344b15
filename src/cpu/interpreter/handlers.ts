// The interpreter's handlers: an instruction's semantics, with its fields read from a decoded record.
import {
  type Arguments,
  buildBody,
  type Code,
  type Linker,
  type Results,
  type Routine,
  type Types,
  type Value,
  type ValueLike,
} from '../../wasm/index.ts';
import { type FieldName, fieldOf } from '../decode/instruction.ts';
import { loadData, longModeBase, probeData, storeData } from '../memory/access.ts';
import { Context, type Form } from '../semantics/context.ts';
import { Flags } from '../semantics/flags.ts';
import type { MemoryOperand } from '../semantics/operands.ts';
import { context } from '../state/mode.ts';
import { general, rip, RIP_REGISTER, segment, xmm } from '../state/registers.ts';
import { ROWS } from '../table/index.ts';
import { HANDLERS_READY } from './fetch.ts';
import { formOfSlot } from './slots.ts';

/** What a handler tells the loop. After Jump, Call and Return, RIP holds the target. */
export enum Action {
  Next,
  Jump,
  Call,
  Return,
  Fault,
}

export const HANDLER = { params: ['i32'], results: ['i32'] } as const;

class InterpretedInstruction extends Context {
  readonly mode = context;
  readonly ip: Value;
  readonly #record: Value;

  constructor(f: Code, form: Form, record: Value) {
    super(f, new Flags(f), form);
    this.#record = record;
    this.ip = general(RIP_REGISTER, form.long ? 64 : 32);
  }

  field(name: FieldName): Value {
    return fieldOf(this.#record, name);
  }

  effectiveAddress(): Value {
    const [base, index] = (['base', 'index'] as const).map((name) =>
      general(this.field(name), Math.max(this.addressSize, 32)),
    );
    return this.f.let(
      base
        .add(index.shl(this.field('scale')))
        .add(this.field('displacement').to(base.type))
        .low(this.addressSize),
    );
  }

  segmentBase(index: Value): Value {
    return this.long ? longModeBase(index) : segment(index).base;
  }

  call<P extends Types, R extends Types>(routine: Routine<P, R>, ...args: Arguments<P>): Results<R> {
    this.flags.forget();
    return this.f.call(routine, ...args);
  }

  once(_: string, check: () => void): void {
    check();
  }

  readGeneral(index: Value, size: number): Value {
    return this.f.let(general(index, size));
  }

  writeGeneral(index: Value, size: number, value: Value): void {
    if (size === 32 && this.long) this.f.set(general(index), value.u64());
    else this.f.set(general(index, size), value);
  }

  readXmm(index: Value): Value {
    return this.f.let(xmm(index));
  }

  writeXmm(index: Value, value: Value): void {
    this.f.set(xmm(index), value);
  }

  load(operand: MemoryOperand, forWrite: boolean): Value {
    return this.f.call(loadData(operand.format, forWrite), operand.segment, operand.offset.u64());
  }

  store(operand: MemoryOperand, value: ValueLike): void {
    this.f.call(storeData(operand.format), operand.segment, operand.offset.u64(), value);
  }

  probe(operand: MemoryOperand, bytes: number): void {
    this.f.call(probeData, operand.segment, operand.offset.u64(), bytes);
  }

  finish(): void {
    const { f, outcome } = this;
    const go = (action: Action, target?: Value): void => {
      if (target) f.set(rip, target.u64());
      f.return(action);
    };
    this.flags.flush();
    switch (outcome.kind) {
      case 'next':
        return go(Action.Next);
      case 'leave':
        return go(Action.Jump);
      case 'recheck':
        return go(Action.Jump, outcome.again?.select(this.ip, this.nextIp) ?? this.nextIp);
      case 'branch':
        return go(Action.Jump, outcome.taken.select(outcome.target, this.nextIp));
      default:
        return go({ jump: Action.Jump, call: Action.Call, return: Action.Return }[outcome.kind], outcome.target);
    }
  }
}

function buildHandler(form: Form): Code {
  return buildBody({
    ...HANDLER,
    name: `${form.row.mnemonic}:${form.row.encoding}`,
    body(f, record) {
      f.unwind = () => f.return(Action.Fault);
      const instruction = new InterpretedInstruction(f, form, record);
      instruction.emit();
      instruction.finish();
    },
  });
}

/** Whether the decoder can give this form. */
function occurs({ row, long, operandSize, hasMemoryOperand }: Form): boolean {
  if (!row?.forms.includes(hasMemoryOperand ? 'memory' : 'register')) return false;
  if (!long) return row.modes !== 'o64' && !row.rexW;
  if (row.rexW !== undefined && !row.size64 && row.rexW !== (operandSize === 64)) return false;
  return row.modes !== 'i64' && (operandSize === 64 || !row.size64 || (row.size64 === 'd64' && operandSize === 16));
}

/** A module has a fixed cost, so the handlers of neighbouring rows are compiled together. */
const SLOTS_PER_MODULE = 16;

export function compileHandlersAround(linker: Linker, bytes: Uint8Array, wanted: number): void {
  const first = wanted - (wanted % SLOTS_PER_MODULE);
  const handlers = Array.from({ length: SLOTS_PER_MODULE }, (_, index) => {
    const form = formOfSlot(first + index);
    return { slot: first + index, form: { ...form, row: ROWS[form.row] } };
  }).filter(({ form }) => occurs(form));
  linker.compile(handlers.map(({ form }) => buildHandler(form))).forEach((compiled, index) => {
    linker.table.set(handlers[index].slot, compiled);
    bytes[HANDLERS_READY + handlers[index].slot] = 1;
  });
}
