import { expect, it } from 'vitest';
import { flatMachine, ORIGIN } from '../testing/flat.ts';

const COUNT_TO_100000 = `
  mov ecx, 100000
again:
  add eax, 1
  loop again
  hlt`;

it('runs a hot loop translated, and counts its instructions exactly', () => {
  const { cpu, run } = flatMachine(COUNT_TO_100000);
  expect(run()).toBe(100_000);
  expect(cpu.instructions).toBe(200_002);
  expect(cpu.statistics().interpreted).toBeLessThan(400);
});

it('notices code that a device overwrites', () => {
  const { board, restart, run } = flatMachine(COUNT_TO_100000);
  run();
  board.memory.write(ORIGIN + 7, Uint8Array.of(3));
  restart();
  expect(run()).toBe(300_000);
});

it('stops translating an opcode that keeps being rewritten', () => {
  const { cpu, run } = flatMachine(`
      mov ecx, 50000
    again:
      xor byte [patched], 1
    patched:
      inc eax ; and every other time, inc ecx
      loop again
      hlt`);
  expect(run()).toBe(50_000);
  expect(cpu.statistics().regionsOverwritten).toBeLessThan(20);
});

it('goes on translating an opcode that runs for long between rewrites', () => {
  const { cpu, run } = flatMachine(`
      mov ebx, 20
    rewrite:
      xor byte [again], 2
      mov ecx, 50000
    again:
      inc edx ; and every other time, inc eax
      loop again
      dec ebx
      jnz rewrite
      hlt`);
  expect(run()).toBe(500_000);
  expect(cpu.statistics().interpreted).toBeLessThan(20_000);
});

it.each([
  ['an immediate', 'mov [patched + 1], ecx', 'mov ebx, 0', (count) => count],
  ['a short immediate', 'mov [patched + 2], cl', 'imul ebx, edx, 0', (count) => (count << 24) >> 24],
  ['a displacement', 'mov [patched + 3], ecx', 'lea ebx, [dword edx + edx * 2 + 0]', (count) => count + 3],
  ['an address', 'mov [patched + 3], cl', 'movzx ebx, byte [0x20000]', (count) => Number((count & 255) < 100)],
  ['an immediate after a displacement', 'mov [patched + 6], ecx', 'imul ebx, [one], 1000', (count) => count],
])('keeps running translated code while %s in it is patched', (_, patch, instruction, valueAt) => {
  const { cpu, run } = flatMachine(`
      mov edi, 0x20000
      mov ecx, 100
      mov al, 1
      rep stosb
      mov al, 0
      mov edx, 1
      mov ecx, 50000
    again:
      ${patch}
    patched:
      ${instruction}
      add eax, ebx
      loop again
      hlt
    one: dd 1`);
  const values = Array.from({ length: 50_000 }, (_, index) => valueAt(index + 1));
  expect(run()).toBe(values.reduce((sum, value) => sum + value) >>> 0);
  expect(cpu.statistics().interpreted).toBeLessThan(1000);
});

it('keeps its code when data beside it is written', () => {
  const { cpu, run } = flatMachine(`
      mov ecx, 50000
    again:
      inc dword [total]
      loop again
      mov eax, [total]
      hlt
    total: dd 0`);
  expect(run()).toBe(50_000);
  expect(cpu.statistics()).toMatchObject({ regionsOverwritten: 0, regionsMade: 1 });
});

it('grows a region over a branch that gets hot later', () => {
  const { cpu, run } = flatMachine(`
      mov ecx, 100000
    again:
      cmp ecx, 50000
      ja skip
      inc eax
      jmp skip
    skip:
      loop again
      hlt`);
  expect(run()).toBe(50_000);
  expect(cpu.statistics().regionsRemade).toBe(1);
  expect(cpu.statistics().escapes).toBeLessThan(100);
});

it.each([
  ['a device', 0x4000000],
  ['two pages', 0x20ffe],
])('stops leaving a region for accesses to %s', (_, address) => {
  const { board, cpu, run } = flatMachine(`
      mov ecx, 50000
      mov esi, ${address}
    again:
      mov [esi], ecx
      add eax, [esi]
      loop again
      hlt`);
  let latch = 0;
  board.memory.map({
    base: 0x4000000,
    size: 4096,
    handler: { read: () => latch, write: (_offset, value) => (latch = value) },
  });
  expect(run()).toBe((50_000 * 50_001) / 2);
  expect(cpu.statistics().escapes).toBeLessThan(1000);
});

it.each([4, 8, 12])('splits the check of a frame that begins %i bytes into a page, in one step', (above) => {
  const { cpu, run } = flatMachine(`
      mov esp, 0x20000 + ${above}
      mov ecx, 50000
    again:
      push ecx
      push 2
      push 3
      push 4
      add eax, [esp + 12]
      sub eax, [esp]
      add esp, 16
      loop again
      hlt`);
  expect(run()).toBe((50_000 * 50_001) / 2 - 4 * 50_000);
  expect(cpu.statistics().regionsRemade).toBe(1);
  expect(cpu.statistics().escapes).toBeLessThan(200);
});

it('gives a device the addresses and widths that the guest used, until memory takes its place', () => {
  const { board, restart, run } = flatMachine(`
      mov ecx, 100
    again:
      mov [0x4000010], cl
      mov [0x4000ffe], cx
      movsx eax, word [0x4000020]
      loop again
      hlt`);
  const seen = new Set();
  const handler = {
    read: (offset, size) => (seen.add(`read ${offset} ${size}`), 0x8000),
    write: (offset, _value, size) => void seen.add(`write ${offset} ${size}`),
  };
  const unmap = board.memory.map({ base: 0x4000000, size: 4096, handler });
  expect(run()).toBe(0xffff8000);
  expect([...seen]).toEqual(['write 16 1', 'write 4094 2', 'read 32 2']);
  unmap();
  restart();
  expect(run()).toBe(0);
});

it.each([
  ['above its limit', { limit: 0x3fff, attributes: 0x4093 }, 0x3000, 1, 0x3ff5],
  ['below an expand-down limit', { limit: 0x2fff, attributes: 0x4097 }, 0x4000, -1, 0x3007],
])('faults at the first of several nearby accesses that lies %s', (_, bounds, start, step, faultsAt) => {
  const { cpu, run } = flatMachine(`
      mov eax, ${start}
    again:
      mov ebx, [eax]
      mov [eax + 8], ebx
      mov ebx, [eax - 8]
      add eax, ${step}
      jmp again`);
  cpu.setRegisters({ segments: { ds: { selector: 16, base: 0x100800n, ...bounds } } });
  expect(run()).toBe(faultsAt);
  expect(cpu.recentExceptions()[0]).toMatchObject({ name: '#GP', instruction: expect.stringContaining('0x8]') });
  expect(cpu.statistics().interpreted).toBeLessThan(1000);
});

it('follows a segment register between flat and based descriptors, and a change to one of them', () => {
  const { run } = flatMachine(`
      lgdt [gdt]
      mov dword [0x20000], 1
      mov dword [0x20100], 100
      mov dword [0x20200], 10000
      mov ecx, 1000
    again:
      cmp ecx, 10
      jne load
      mov byte [gdt + 16 + 3], 2
    load:
      push 16
      pop ds
      add eax, [0x20000]
      push 8
      pop ds
      add eax, [0x20000]
      loop again
      hlt
    gdt:
      dw 23
      dd gdt
      dw 0
      dq 0x00cf93000000ffff, 0x00cf93000100ffff`);
  expect(run()).toBe(1000 + 990 * 100 + 10 * 10_000);
});

it('follows recursion deeper than its own stack', () => {
  const { run } = flatMachine(`
      mov esp, 0x200000
      mov ecx, 100000
      call descend
      hlt
    descend:
      dec ecx
      jz bottom
      call descend
    bottom:
      inc eax
      ret`);
  expect(run()).toBe(100_000);
});

it('evicts code when the guest keeps making more', () => {
  const pages = 9000;
  const { cpu, run } = flatMachine(`
      mov edi, 0x100000
    nextPage:
      mov dword [edi], 0xc3fde240 ; inc eax, loop, ret
      mov ecx, 30
      call edi
      add edi, 4096
      cmp edi, 0x100000 + ${pages} * 4096
      jb nextPage
      hlt`);
  expect(run()).toBe(pages * 30);
  const { regionsEvicted, codePages } = cpu.statistics();
  expect(regionsEvicted).toBeGreaterThan(1000);
  expect(codePages).toBeLessThan(8192);
});

it('starts a region at the entry of a function whose middle has a small lead', () => {
  const { cpu, run } = flatMachine(
    `times 2 call middle
      times 300 call entry
      hlt
    entry:
      jmp middle
    middle:
      times 40 inc eax
      ret`,
    { hotThreshold: 100 },
  );
  expect(run()).toBe(302 * 40);
  expect(cpu.statistics().regionsMade).toBe(1);
});

it('gathers tiny regions that get hot one after another into one module', () => {
  const { cpu, run } = flatMachine(`
      %assign number 0
      %rep 60
        times 50 call tiny + number * 2
        %assign number number + 1
      %endrep
      hlt
    tiny:
      times 60 db 0x40, 0xc3 ; inc eax, ret`);
  expect(run()).toBe(60 * 50);
  expect(cpu.statistics().regionsMade).toBe(60);
  expect(cpu.statistics().modulesMade).toBeLessThanOrEqual(20);
});

it.each([
  ['small', 10, 1],
  ['large', 450, 0],
])('waits longer to translate code beside a working set only if that is large: %s', (_, functions, made) => {
  const { cpu, run } = flatMachine(
    `mov ebp, 170
    round:
      mov edi, functions
    next:
      mov esi, ring
      call edi
      add edi, 200 * 2 + 1
      cmp edi, functions + ${functions} * (200 * 2 + 1)
      jb next
      cmp ebp, 10
      ja again
      mov ecx, 30_000_000 ; the last rounds are an era apart
      loop $
    again:
      dec ebp
      jnz round
      hlt
      times 160 call newcomer
      hlt
    newcomer:
      times 200 inc eax
      ret
    align 4
    ring: dd ring
    functions:
      %rep ${functions}
        times 200 mov esi, [esi]
        ret
      %endrep`,
    { hotThreshold: 100 },
  );
  run();
  const before = cpu.statistics().regionsMade;
  cpu.setRegisters({ halted: false });
  expect(run()).toBe(160 * 200);
  expect(cpu.statistics().regionsMade - before).toBe(made);
});

it.each([
  ['a megabyte further on', 0x100001],
  ['in the same place', 0],
])('does not take new code %s for the code that ran before it', (_, distance) => {
  // Each function runs 15 times, which is under the threshold, and begins with a PUSH of another register.
  const { cpu, run } = flatMachine(`
      %assign number 0
      %rep 8
        mov edi, 0x100000 + number * ${distance}
        mov dword [edi], 0xc3405b50 + number
        times 15 call edi
        %assign number number + 1
      %endrep
      hlt`);
  expect(run()).toBe(8 * 15);
  expect(cpu.statistics().regionsMade).toBe(0);
});

it('stops exactly where the interpreter does, if it is asked to', () => {
  const stops = (options) => {
    const { board, cpu } = flatMachine(
      `again:
        mov ecx, 37
      inner:
        add eax, ecx
        call mix
        loop inner
        mov edi, 0x20f00
        mov ecx, 3000
        rep stosd
        in al, 0x80
        add eax, [0x4000000]
        jmp again
      mix:
        times 40 rol eax, 3
        ret`,
      options,
    );
    const time = { read: () => cpu.instructions, write() {} };
    board.ports.map(0x80, 1, time);
    board.memory.map({ base: 0x4000000, size: 4096, handler: time });
    const seen = [];
    let deadline = 0;
    cpu.run(() => {
      if (cpu.instructions >= deadline)
        deadline = cpu.instructions + 5000 + seen.push([cpu.instructions, cpu.registers()]);
      return seen.length < 200 ? deadline - cpu.instructions : 0;
    });
    return { seen, interpreted: cpu.statistics().interpreted };
  };
  const [interpreter, translator] = [stops({ translate: false }), stops({ exact: true, hotThreshold: 20 })];
  expect(translator.seen).toEqual(interpreter.seen);
  expect(translator.interpreted).toBeLessThan(interpreter.interpreted / 4);
});
