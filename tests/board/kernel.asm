; A Multiboot kernel around the code in the file PROGRAM. With ELF defined it is a higher-half ELF executable, and
; otherwise a flat image that gives its addresses in the header.

BASE     equ 0x100000
HIGHER   equ 0xc0000000
BSS_SIZE equ 0x3000
MAGIC    equ 0x1badb002

%macro outb 2
  mov dx, %1
  mov al, %2
  out dx, al
%endmacro

%macro outw 2
  mov dx, %1
  mov ax, %2
  out dx, ax
%endmacro

%macro say 1
  outb 0x3f8, %1
%endmacro

bits 32
org BASE

%ifdef ELF
  FLAGS equ 3
  db 0x7f, 'ELF', 1, 1, 1
  times 9 db 0
  dw 2, 3                           ; an executable for the 386
  dd 1, HIGHER + entry, load - $$, 0, 0
  dw load - $$, 32, 1, 0, 0, 0
load:
  dd 1, 0, HIGHER + BASE, BASE, bss - $$, bss - $$ + BSS_SIZE, 7, 0x1000
%else
  FLAGS equ 0x10003
%endif

header:
  dd MAGIC, FLAGS, -(MAGIC + FLAGS)
  dd header, BASE, bss, bss + BSS_SIZE, entry

entry:
  mov esp, bss + BSS_SIZE
%include PROGRAM
halt:
  hlt
  jmp halt
bss:
