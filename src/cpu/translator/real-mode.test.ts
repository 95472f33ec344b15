import { expect, it } from 'vitest';
import { realMachine } from '../testing/flat.ts';

it('tells apart code at the same offset in different segments', () => {
  const { cpu, run } = realMachine(`
      mov cx, 5000
    again:
      call 0x1010:0
      call 0x1020:0
      push cs
      call nearby
      loop again
      hlt
    nearby:
      add ax, 4
      retf
      times 0x100 - ($ - $$) nop
      inc ax
      retf
      times 0x200 - ($ - $$) nop
      add ax, 2
      retf`);
  expect(run()).toBe(5000 * 7);
  expect(cpu.statistics().interpreted).toBeLessThan(1000);
});

it('goes on in the segment that a call returns to', () => {
  const { run } = realMachine(`
      mov cx, 1000
    again:
      call 0x1000:callee
    back:
      inc ax
      loop again
      hlt
    callee:
      cmp cx, 1
      jne .return
      mov bp, sp
      add word [bp + 2], 0x10
    .return:
      retf
      times 0x100 + back - $ nop
      add ax, 5000
      hlt`);
  expect(run()).toBe(999 + 5000);
});

it('follows a segment that moves between two accesses at one offset', () => {
  const { run } = realMachine(`
      mov dword [0x500], 0x20000000
      mov cx, 1000
      mov dx, 0x3000
    again:
      mov es, dx
      add word [es:bx], 1
      les si, [0x500]
      add word [es:bx], 10
      loop again
      mov ax, [es:bx]
      mov es, dx
      sub ax, [es:bx]
      hlt`);
  expect(run()).toBe(9000);
});

it.each([
  ['an index', 'mov [bx], cl\n add [bx + 8], cl\n add al, [bx - 8]\n inc bx'],
  ['two registers', 'mov [bx + si], cl\n add si, 3\n add al, [bx + si - 7]\n sub si, 2'],
  ['a copy', 'lea di, [bx + 6]\n mov [di], cl\n add al, [bx]\n dec bx'],
  ['a widened copy', 'lea di, [bx + 6]\n movzx edi, di\n movzx ebx, bx\n mov [edi], cl\n add al, [ebx]\n inc bx'],
  ['the stack', 'mov sp, bx\n push cx\n push ax\n enter 6, 0\n add ax, [bp + 4]\n leave\n pop dx\n sub bx, 2'],
])('wraps nearby offsets from %s at 64 KiB, as the interpreter does', (_, body) => {
  const outcome = (options) => {
    const { board, cpu, run } = realMachine(
      ` mov dx, 0x3081
        mov ds, dx
        mov ss, dx
        mov bx, 0x8000
        mov cx, 40000
      again:
        ${body}
        loop again
        hlt`,
      options,
    );
    run();
    const memory = new Uint8Array(0x11000);
    board.memory.read(0x30000, memory);
    return { registers: cpu.registers(), faults: cpu.recentExceptions(), memory: Buffer.from(memory).toString('hex') };
  };
  const interpreted = outcome({ translate: false });
  expect(interpreted.faults).toEqual([]);
  expect(outcome({ hotThreshold: 20 })).toEqual(interpreted);
});

it('faults at a word that straddles the end of its segment', () => {
  const { cpu, run } = realMachine(`
      mov dword [13 * 4], 0x10000000 + stop
      mov bx, 0x8000
    again:
      mov dx, [bx]
      inc bx
      jmp again
    stop:
      mov ax, bx
      hlt`);
  expect(run()).toBe(0xffff);
  expect(cpu.recentExceptions()).toMatchObject([{ name: '#GP' }]);
});
