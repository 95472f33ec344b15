; Runs whatever lies at NOISE, in the mode that [mode] names, and after any exception goes on at another place in it.
; Its tables are in the ROM, where the noise cannot spoil them.
%include "x86.mac"

ORIGIN equ ROM
NOISE  equ 0x20000
STACK  equ 0x8000
STRIDE equ 37
mode   equ 0x500
place  equ 0x504

CODE_32 equ 0x08
DATA_32 equ 0x10
CODE_16 equ 0x18
CODE_64 equ 0x20
TASK    equ 0x28

; Leaves the next offset in EAX.
%macro advance 0
        mov esp, STACK
        add word [esp + place - STACK], STRIDE
        movzx eax, word [esp + place - STACK]
%endmacro

        org ORIGIN
        bits 16
start:  mov eax, CR4_PAE | CR4_OSFXSR | CR4_OSXMMEXCPT
        mov cr4, eax
        o32 lgdt [cs:offset(gdt_pointer)]
        movzx bx, byte [mode]
        add bx, bx
        jmp [cs:bx + offset(modes)]

modes:  dw offset(real), offset(protected), offset(protected), offset(protected), offset(long_mode)

real:   o32 lidt [cs:offset(real_idt_pointer)]
.next:  xor ax, ax
        mov ss, ax
        advance
        push NOISE >> 4
        push ax
        retf

protected:
        o32 lidt [cs:offset(idt_pointer)]
        mov eax, CR0_PE | CR0_NE
        mov cr0, eax
        jmp dword CODE_32:.start
        bits 32
.start: mov ax, TASK
        ltr ax
.next:  mov ax, DATA_32
        mov ss, ax
        mov ds, ax
        mov es, ax
        advance
        cmp byte [mode], 2
        jb .sixteen
        ja .virtual
        add eax, NOISE
        jmp eax
.sixteen:
        push CODE_16
        push eax
        retf
.virtual:
        push 0
        popfd
        times 5 push 0x4000
        push STACK
        push 0x23000                    ; VM, and IOPL 3.
        push NOISE >> 4
        push eax
        iretd

        bits 16
long_mode:
        o32 lidt [cs:offset(long_idt_pointer)]
        mov eax, linear(pml4)
        mov cr3, eax
        write_msr MSR_EFER, EFER_LME | EFER_SCE
        mov eax, CR0_PE | CR0_NE | CR0_PG
        mov cr0, eax
        jmp dword CODE_64:.start
        bits 64
.start: mov ax, TASK
        ltr ax
.next:  advance
        add eax, NOISE
        jmp rax

%macro all_vectors 1+
  %rep 256
        %1
  %endrep
%endmacro

real_idt:
        all_vectors dw offset(real.next), ROM >> 4
table_pointer real_idt_pointer, real_idt
idt:    all_vectors gate CODE_32, linear(protected.next), INTERRUPT_GATE | RING_3
table_pointer idt_pointer, idt
long_idt:
        all_vectors gate64 CODE_64, linear(long_mode.next), INTERRUPT_GATE, 1
table_pointer long_idt_pointer, long_idt

gdt:    dq 0
        descriptor 0, 0xfffff, CODE_SEGMENT | BIG | GRANULAR
        descriptor 0, 0xfffff, DATA_SEGMENT | BIG | GRANULAR
        descriptor NOISE, 0xffff, CODE_SEGMENT
        descriptor 0, 0, CODE_SEGMENT | LONG_CODE
        descriptor linear(tss), TSS_BYTES - 1, AVAILABLE_TSS
        dq 0
table_pointer gdt_pointer, gdt

; It serves both kinds of TSS: a stack for ring 0, and the first interrupt stack.
tss:    dd 0, STACK, DATA_32
        dq 0, 0, 0, STACK
        times TSS_BYTES - ($ - tss) db 0

; Every address is the first 2 MiB again.
USED equ 0x67
        align 0x1000
pml4:   times 512 dq linear(pointers) + USED
pointers:
        times 512 dq linear(directory) + USED
directory:
        times 512 dq 0x80 + USED

        reset_vector start
