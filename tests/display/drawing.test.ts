// The CPU's way into video memory, which is not the one that qtest takes.
import { expect, test } from 'vitest';
import { kernel } from '../board/support.ts';
import { expectSameAsQemu } from '../support/compare.ts';

// Reads are aligned, because QEMU makes two of any other and so loads other latches.
const PROGRAM = `
    outw 0x3c4, 0x0604                ; sequential addresses
    outw 0x3ce, 0x0506                ; graphics, 64 KiB at A0000
    mov ebx, 1
    xor ebp, ebp
    mov dword [turns], 50000
  turn:
    call random
    movzx eax, ah
    xor edx, edx
    mov ecx, 8
    div ecx
    mov al, [registers + edx]
    mov ah, bh
    mov dx, 0x3ce
    out dx, ax
    call random
    mov al, 2
    mov dx, 0x3c4
    out dx, ax
  %macro draw 2
    call place
    and edi, -%2
    xor eax, eax
    mov %1, [edi]
    rol ebp, 3
    add ebp, eax
    call place
    mov [edi], %1
  %endmacro
    draw al, 1
    draw ax, 2
    draw eax, 4
    call place
    mov esi, edi
    call place
    mov ecx, 5
    rep movsb
    mov ecx, 2
    rep stosd
    dec dword [turns]
    jnz turn

    mov ecx, 8
    mov dx, 0x3f8
  digit:
    rol ebp, 4
    mov eax, ebp
    and al, 15
    add al, 'a'
    out dx, al
    loop digit
    say '!'
    jmp halt

  place:                              ; near the end of a page
    call random
    movzx edi, ah
    shr edi, 2
    add edi, 0xa1000 - 32
  random:
    imul ebx, 1664525
    add ebx, 1013904223
    mov eax, ebx
    rol eax, 16
    ret
  registers: db 0, 1, 2, 3, 4, 5, 7, 8
  align 4
  turns: dd 0`;

test('a guest that draws in every read and write mode reads what it reads in QEMU', async () => {
  const image = kernel(PROGRAM);
  await expectSameAsQemu(async ({ start, note }) => {
    const machine = await start(['-kernel', image]);
    const [, checksum] = await machine.serial.until(/([a-p]{8})!/);
    expect(checksum).toMatch(/(.)(?!\1)./);
    note('checksum', checksum);
  });
});
