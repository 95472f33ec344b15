/** Checks a command's arguments against the generated shapes. The wording of the errors is QEMU's. */
import type { MemberRefs, Ref, Shape } from '../qapi/generated/checks.ts';
import { badParameter } from './errors.ts';
import { isObject, type Json, Real } from './json/value.ts';

type Shapes = Record<string, Shape>;

const INTEGER_TYPE = /^(?:(u?)int(\d*)|size)$/;
const PLAIN_TYPES: Record<string, string | undefined> = { str: 'string', bool: 'boolean', null: 'null' };

const wrongType = (path: string, expected: string): Error =>
  new Error(`Invalid parameter type for '${path}', expected: ${expected}`);

function jsonType(value: Json): string {
  if (value === null) return 'null';
  if (typeof value === 'bigint' || value instanceof Real) return 'number';
  return Array.isArray(value) ? 'array' : typeof value;
}

function plain(value: Json): unknown {
  if (value instanceof Real) return Number(value.text);
  if (Array.isArray(value)) return value.map(plain);
  return isObject(value) ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)])) : value;
}

/** Only int64 and uint64 stay exact past 2^53. The other types count things, and nothing is that large. */
function checkInteger(value: Json, type: string, path: string): number | bigint {
  if (typeof value !== 'number' && typeof value !== 'bigint') throw wrongType(path, 'integer');
  const [, unsigned = 'u', width] = INTEGER_TYPE.exec(type)!;
  const bits = Number(width || 64);
  const exact = unsigned ? BigInt.asUintN(bits, BigInt(value)) : BigInt.asIntN(bits, BigInt(value));
  // QEMU wraps a negative number around where it wants an unsigned one of 64 bits.
  if (exact !== BigInt(value) && !(unsigned && bits === 64)) {
    throw bits === 64 ? wrongType(path, 'integer') : badParameter(path, `${type}_t`);
  }
  return width === '64' && !Number.isSafeInteger(Number(exact)) ? exact : Number(exact);
}

class Checker {
  constructor(readonly shapes: Shapes) {}

  check(value: Json, type: Ref, path: string): unknown {
    if (type === 'any') return plain(value);
    if (typeof type === 'string' && INTEGER_TYPE.test(type)) return checkInteger(value, type, path);
    const shape = typeof type === 'string' ? this.shapes[type] : undefined;
    if (shape && 'alternatives' in shape) {
      const chosen = shape.alternatives.find((option) => this.#jsonTypeOf(option) === jsonType(value));
      if (!chosen) throw wrongType(path, String(type));
      return this.check(value, chosen, path);
    }

    const expected = this.#jsonTypeOf(type);
    if (jsonType(value) !== expected) throw wrongType(path, expected);
    if (Array.isArray(value)) return value.map((item, index) => this.check(item, type[0], `${path}[${index}]`));
    if (!shape) return type === 'number' ? Number(plain(value)) : value;
    if ('members' in shape) return this.#object(value as Record<string, Json>, shape, path && `${path}.`);
    if (shape.values.includes(value as string)) return value;
    throw new Error(`Parameter '${path.replace(/^.*\./, '')}' does not accept value '${value as string}'`);
  }

  #jsonTypeOf(type: Ref): string {
    if (typeof type !== 'string') return 'array';
    const shape = this.shapes[type] as Shape | undefined;
    if (!shape) return PLAIN_TYPES[type] ?? 'number';
    return 'values' in shape ? 'string' : 'object';
  }

  #object(value: Record<string, Json>, shape: Extract<Shape, { members: MemberRefs }>, prefix: string): object {
    const checked: Record<string, unknown> = {};
    const take = (members: MemberRefs): void => {
      for (const [key, type] of Object.entries(members)) {
        const name = key.replace('*', '');
        if (Object.hasOwn(value, name)) checked[name] = this.check(value[name], type, prefix + name);
        else if (name === key) throw new Error(`Parameter '${prefix}${name}' is missing`);
      }
    };
    take(shape.members);
    const variant = shape.tag && this.shapes[shape.variants![checked[shape.tag] as string]];
    if (variant && 'members' in variant) take(variant.members);
    const extra = Object.keys(value).find((name) => !Object.hasOwn(checked, name));
    if (extra !== undefined) throw new Error(`Parameter '${prefix}${extra}' is unexpected`);
    return checked;
  }
}

const NO_ARGUMENTS: Shapes = { none: { members: {} } };

/** Returns the arguments as the generated types describe them, or throws. A command without a shape takes none. */
export function checkArguments(value: Json, shape: string | undefined, shapes: Shapes): unknown {
  return new Checker(shape ? shapes : NO_ARGUMENTS).check(value, shape ?? 'none', '');
}
