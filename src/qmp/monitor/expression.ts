import { GENERAL_REGISTERS, SEGMENT_REGISTERS } from '../cpu-state.ts';
import { type CpuRegisters, programCounter } from '../guest-memory.ts';
import { type Line, UsageError } from './line.ts';

type Operators = Record<string, (left: bigint, right: bigint) => bigint>;

function divisor(value: bigint): bigint {
  if (!value) throw new UsageError('division by zero');
  return value;
}

/** Loosest first. Unlike in C, the bitwise operators bind more tightly than sums. */
const PRECEDENCE: [RegExp, Operators][] = [
  [/^[+-]/, { '+': (a, b) => a + b, '-': (a, b) => a - b }],
  [/^[&|^]/, { '&': (a, b) => a & b, '|': (a, b) => a | b, '^': (a, b) => a ^ b }],
  [/^[*/%]/, { '*': (a, b) => a * b, '/': (a, b) => a / divisor(b), '%': (a, b) => a % divisor(b) }],
];

/** As in QEMU, `$eax` is the whole of RAX. */
function registerValue(name: string, registers: CpuRegisters): bigint {
  const values = new Map<string, number | bigint>([
    ['pc', programCounter(registers)],
    ['rip', registers.rip],
    ['rflags', registers.rflags],
    ...GENERAL_REGISTERS.map((general, index): [string, bigint] => [general, registers.general[index]]),
  ]);
  for (const segment of SEGMENT_REGISTERS) {
    const { selector, base, limit } = registers.segments[segment];
    values.set(segment, selector).set(`${segment}.base`, base).set(`${segment}.limit`, limit);
  }
  const value = values.get(name) ?? values.get(name.replace(/^e(?=\D)/, 'r'));
  if (value === undefined) throw new UsageError('unknown register');
  return BigInt(value);
}

/** Reads an integer expression, in signed 64-bit arithmetic. */
export function evaluate(line: Line, registers: () => CpuRegisters): bigint {
  function operand(): bigint {
    if (line.ended) throw new UsageError('unexpected end of expression');
    const [token] = line.take(/^(?:0x[\da-f]+|0[0-7]*|\d+|'.'|\$[\w.]*|[^])/i)!;
    if (token === '+') return operand();
    if (token === '-') return -operand();
    if (token === '~') return ~operand();
    if (token === '(') {
      const inner = binary(0);
      if (!line.take(/^\)/)) throw new UsageError("')' expected");
      return inner;
    }
    if (token.startsWith('$')) return registerValue(token.slice(1), registers());
    if (/^'.'$/.test(token)) return BigInt(token.charCodeAt(1));
    if (!/^\d/.test(token)) throw new UsageError(`invalid char '${token}' in expression`);
    const number = BigInt(token.replace(/^0(?=\d)/, '0o'));
    if (number >> 64n) throw new UsageError('number too large');
    return number;
  }

  function binary(level: number): bigint {
    if (level === PRECEDENCE.length) return BigInt.asIntN(64, operand());
    const [pattern, operators] = PRECEDENCE[level];
    let value = binary(level + 1);
    for (let operator; (operator = line.take(pattern));) {
      value = BigInt.asIntN(64, operators[operator[0]](value, binary(level + 1)));
    }
    return value;
  }

  return binary(0);
}
