import { describe, expect, it } from 'vitest';
import { assemble, flatMachine, ORIGIN } from '../testing/flat.ts';

describe('the disassembler', () => {
  it.each([
    [
      16,
      ['mov ax, word [bp+si-0x2]', 'add ah, 0x7f', 'jmp far 0xf000:0xe05b', 'int 0x13', 'mov byte [es:di], bl', 'cbw'],
    ],
    [32, ['lea eax, [ebx+ecx*4+0x10]', 'enter 0x20, 0x1', 'shl dword [0x1234], cl', 'mov cr3, eax', 'paddb mm1, mm2']],
    [64, ['mov r9b, sil', 'mov rax, 0x1122334455667788', 'push r15', 'movaps xmm9, oword [r12+r8*8]', 'iretq']],
  ] as const)('gives back the source in %i-bit mode', (bits, lines) => {
    const { board, cpu } = flatMachine('');
    board.memory.write(ORIGIN, assemble(lines.join('\n').replace('jmp far', 'jmp'), bits));
    expect(cpu.disassemble(BigInt(ORIGIN), lines.length, bits).map(({ text }) => text)).toEqual(lines);
  });
});

it('records the exceptions that led to a triple fault, and keeps them through a reset', () => {
  const { board, cpu, run } = flatMachine('lidt [empty]\ndiv ecx\nempty: dd 0, 0');
  run();
  cpu.reset();
  expect(board.shutdowns).toBe(1);
  expect(cpu.recentExceptions().map(({ name }) => name)).toEqual(['#DE', '#GP', '#DF', '#GP']);
  expect(cpu.recentExceptions()[0]).toMatchObject({ rip: BigInt(ORIGIN + 7), instruction: 'div ecx' });
});

describe('the debugger', () => {
  const PROGRAM = `
      mov ecx, 10000
    again:
      inc eax
      mov [0x20000 + eax * 4], ecx
      loop again
      hlt`;
  const AGAIN = BigInt(ORIGIN + 5);

  function warmedUp(point) {
    const machine = flatMachine(PROGRAM);
    machine.run();
    machine.restart();
    const stops = [];
    machine.cpu.debugger.onStop = (stop) => stops.push(stop);
    machine.cpu.debugger.points = [point];
    return { ...machine, stops };
  }

  it('stops before a breakpoint in translated code, and steps over it', () => {
    const { cpu, run, stops } = warmedUp({ kind: 'execute', address: AGAIN, length: 1 });
    expect([run(), cpu.registers().rip]).toEqual([0, AGAIN]);
    cpu.step();
    expect(cpu.registers().rip).toBe(AGAIN + 1n);
    expect([run(), stops.length]).toEqual([1, 2]);
    cpu.debugger.points = [];
    expect(run()).toBe(10_000);
  });

  it('stops after the write that a watchpoint covers', () => {
    const { board, run, stops } = warmedUp({ kind: 'write', address: 0x20000n + 5000n * 4n + 2n, length: 1 });
    board.memory.write(0x20000, new Uint8Array(0x10000));
    expect([run(), stops.length]).toEqual([5000, 1]);
    expect([5000, 5001].map((index) => board.memory.readValue(0x20000 + index * 4, 4))).toEqual([5001, 0]);
  });
});
