/** The commands that look at memory and ports, which QMP has no words for. */
import type { Machine } from '../../machine/machine.ts';
import { hex, isBacked, readLinear, readPhysical } from '../guest-memory.ts';
import { address, command, type CommandTable, type Format, format, integer, type Parameter } from './command.ts';

import { mappingsOf } from './paging.ts';

const MAX_ITEMS = 1 << 16;
const PORT_MASK = 0xffff;
const PORT_SUFFIXES = { 1: 'b', 2: 'w', 4: 'l' };
const CODE_SIZES: Record<number, 16 | 32 | 64 | undefined> = { 2: 16, 4: 32, 8: 64 };
const CHARACTER_ESCAPES: Record<string, string | undefined> = { "'": "\\'", '\\': '\\\\', '\n': '\\n', '\r': '\\r' };

function character(code: number): string {
  const plain = String.fromCharCode(code);
  return `'${CHARACTER_ESCAPES[plain] ?? (/[ -~]/.test(plain) ? plain : `\\x${hex(code, 2)}`)}'`;
}

/** `bits` is the width to pad for; 0 pads nothing. */
function show(value: bigint, style: string, bits: number): string {
  const decimalDigits = Math.ceil((bits * 10) / 33);
  if (style === 'c') return character(Number(value & 0xffn));
  if (style === 'd') return String(BigInt.asIntN(64, value)).padStart(decimalDigits);
  if (style === 'u') return String(value).padStart(decimalDigits);
  if (style === 'o') return (value ? `0${value.toString(8)}` : '0').padStart(Math.ceil(bits / 3));
  return value || bits ? `0x${hex(value, bits / 4)}` : '0';
}

function disassemble({ cpu }: Machine, start: bigint, { count, size }: Format): string[] {
  return cpu.disassemble(start, count, CODE_SIZES[size]).map(({ address, bytes, text }) => {
    const code = Array.from(bytes, (byte) => hex(byte, 2)).join(' ');
    return `0x${hex(address, 8)}:  ${code.padEnd(24)} ${text}`;
  });
}

function dump(machine: Machine, start: bigint, { count, style, size }: Format, physical: boolean): string[] {
  const lineBytes = size === 1 ? 8 : 16;
  // Characters are single bytes, though the size still decides how many there are.
  const itemBytes = style === 'c' ? 1 : size;
  const lines: string[] = [];
  for (let done = 0; done < count * size; done += lineBytes) {
    const at = BigInt.asUintN(64, start + BigInt(done));
    const length = Math.min(lineBytes, count * size - done);
    const bytes = (physical ? readPhysical : readLinear)(machine, at, length);
    if (bytes.length < length || (physical && !isBacked(machine, Number(at)))) {
      return [...lines, `${hex(at, 16)}: Cannot access memory`];
    }
    const items = Array.from({ length: length / itemBytes }, (_, index) => {
      const item = bytes.subarray(index * itemBytes, (index + 1) * itemBytes);
      const value = item.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
      return show(value, style, size * 8);
    });
    lines.push(`${hex(at, 16)}: ${items.join(' ')}`);
  }
  return lines;
}

function examine(machine: Machine, start: bigint, fmt: Format, physical: boolean): string[] {
  if (fmt.count > MAX_ITEMS) throw new Error(`at most ${MAX_ITEMS} items can be shown; use memsave for more`);
  if (fmt.style !== 'i') return dump(machine, start, fmt, physical);
  if (!physical || machine.cpu.physicalAddress(start) === Number(start)) return disassemble(machine, start, fmt);
  // The disassembler reads linear addresses, so it needs one that leads to the same page.
  for (const { linear, physical: base, size } of mappingsOf(machine)) {
    const offset = start - BigInt(base);
    if (offset >= 0 && offset < size) return disassemble(machine, linear + offset, fmt);
  }
  return [`0x${hex(start, 8)}: not mapped at any linear address`];
}

const portSize = ({ size }: Format): 1 | 2 | 4 => (size === 2 || size === 4 ? size : 1);

/** In `i 0x70.0x10`, the index is written to the port, and the next port is read. */
const portIndex: Parameter<number | undefined> = {
  usage: (name) => `[.${name}]`,
  read: (line, shell) => (line.take(/^\./) ? integer.read(line, shell) : undefined),
};

export const MEMORY_COMMANDS: CommandTable = {
  x: command('show memory at a linear address', { fmt: format, addr: address }, ({ fmt, addr }, { server }) =>
    examine(server.machine, addr, fmt, false),
  ),

  xp: command('show memory at a physical address', { fmt: format, addr: address }, ({ fmt, addr }, { server }) =>
    examine(server.machine, addr, fmt, true),
  ),

  'print|p': command('evaluate an expression; $eax is a register', { fmt: format, expr: address }, ({ fmt, expr }) => [
    show(expr, fmt.style, 0),
  ]),

  gva2gpa: command('translate a linear address', { addr: address }, ({ addr }, { server }) => {
    const physical = server.machine.cpu.physicalAddress(addr);
    return [physical === undefined ? 'Unmapped' : `gpa: ${show(BigInt(physical), 'x', 0)}`];
  }),

  i: command('read a port', { fmt: format, addr: integer, index: portIndex }, ({ fmt, addr, index }, { server }) => {
    const { ports } = server.machine;
    if (index !== undefined) ports.write(addr & PORT_MASK, index, 1);
    const port = (index === undefined ? addr : addr + 1) & PORT_MASK;
    const size = portSize(fmt);
    return [`port${PORT_SUFFIXES[size]}[0x${hex(port, 4)}] = 0x${hex(ports.read(port, size), size * 2)}`];
  }),

  o: command('write a port', { fmt: format, addr: integer, value: integer }, ({ fmt, addr, value }, { server }) =>
    server.machine.ports.write(addr & PORT_MASK, value, portSize(fmt)),
  ),
};
