; A boot sector that never stops making new code. Each round writes a function of seeded random arithmetic, loads and
; branches to the next place in 128 MiB, and runs it until it is hot.
bits 16
org 0x7c00

RAM_BYTES equ 256 << 20
ARENA equ 0x1000000
ARENA_BYTES equ 128 << 20

  cli
  xor ax, ax
  mov ds, ax
  lgdt [gdt]
  mov eax, cr0
  inc ax
  mov cr0, eax
  jmp 8:flat

bits 32
flat:
  mov ax, 16
  mov ds, ax
  mov es, ax
  mov ss, ax
  mov esp, 0x7000
  cld
  mov edi, 0x100000               ; touch all of RAM, so that the host has to hold it
  mov ecx, (RAM_BYTES - 0x100000) / 4
  rep stosd
  mov edi, ARENA
  mov ebp, 1                      ; the generator's state
.round:
  push edi
  mov ecx, 30
.piece:
  imul ebp, ebp, 1664525
  add ebp, 1013904223
  mov eax, ebp
  shr eax, 24
  and al, 0x38
  or al, 5                        ; any of the eight operations on EAX and a constant
  stosb
  mov eax, ebp
  stosd
  mov eax, 0x03030378             ; js +3; add eax, [ebx]; inc edx
  stosd
  mov al, 0x42
  stosb
  loop .piece
  mov al, 0xc3
  stosb
  pop esi
  mov ebx, 0x10000
  mov ecx, 20_000
.call:
  call esi
  loop .call
  add edi, 1000
  cmp edi, ARENA + ARENA_BYTES
  jb .round
  mov edi, ARENA
  jmp .round

align 8
gdt:
  dw 23
  dd gdt
  dw 0
  dq 0x00cf9b000000ffff, 0x00cf93000000ffff

times 510 - ($ - $$) db 0
dw 0xaa55
