import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Arena } from '../../hardware/arena.ts';
import { MemoryBus } from '../../hardware/memory.ts';
import { PortBus } from '../../hardware/ports.ts';
import { Cpu, type CpuOptions, type RegisterChanges } from '../cpu.ts';

export const ORIGIN = 0x10000;
const RAM_BYTES = 48 << 20;

export function assemble(source: string, bits = 32, origin = ORIGIN) {
  const folder = mkdtempSync(join(tmpdir(), 'drivebay-'));
  try {
    writeFileSync(join(folder, 'in.asm'), `bits ${bits}\norg ${origin}\n${source}`);
    execFileSync('nasm', ['-f', 'bin', '-o', 'out.bin', 'in.asm'], { cwd: folder });
    return new Uint8Array(readFileSync(join(folder, 'out.bin')));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function machine(code: Uint8Array, start: RegisterChanges, options: CpuOptions) {
  const memory = new MemoryBus(new Arena(RAM_BYTES));
  memory.map({ base: 0, size: RAM_BYTES, block: memory.arena.allocate('ram', RAM_BYTES) });
  const board = {
    memory,
    ports: new PortBus(),
    apic: { base: 0, taskPriority: 0 },
    shutdowns: 0,
    now: () => 0,
    acknowledgeInterrupt: () => 0,
    shutdown: () => board.shutdowns++,
    floatingPointError() {},
    log() {},
  };
  const cpu = new Cpu(board, options);
  board.memory.write(ORIGIN, code);
  const restart = () => cpu.setRegisters({ ...start, halted: false });
  restart();
  const run = () => {
    cpu.run(() => 10_000);
    return Number(cpu.registers().general[0]);
  };
  return { board, cpu, restart, run };
}

const withStack = (top: number) => [0n, 0n, 0n, 0n, BigInt(top), 0n, 0n, 0n];

/** A CPU in flat 32-bit mode at the start of a program, with a stack below it. */
export function flatMachine(source: string, options: CpuOptions = { hotThreshold: 20 }) {
  const data = { selector: 16, base: 0n, limit: 0xffffffff, attributes: 0xc093 };
  const segments = { cs: { ...data, attributes: 0xc09b }, ds: data, es: data, ss: data };
  return machine(assemble(source), { cr0: 0x11n, rip: BigInt(ORIGIN), general: withStack(ORIGIN), segments }, options);
}

/** The same in real mode, where the program starts its segment and the other segments are zero. */
export function realMachine(source: string, options: CpuOptions = { hotThreshold: 20 }) {
  const cs = { selector: ORIGIN >> 4, base: BigInt(ORIGIN), limit: 0xffff, attributes: 0x93 };
  return machine(assemble(source, 16, 0), { rip: 0n, general: withStack(0x8000), segments: { cs } }, options);
}
