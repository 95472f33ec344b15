; Long mode: entering and leaving it, four-level paging, canonical addresses, system calls, gates and interrupt stacks.
%include "checks.mac"

KERNEL_CODE    equ 0x08
KERNEL_DATA    equ 0x10
USER_CODE_32   equ 0x1b
USER_DATA      equ 0x23
USER_CODE      equ 0x2b
KERNEL_CODE_32 equ 0x30
TASK           equ 0x38
GATE           equ 0x48
IST_VECTOR     equ EXCEPTION_COUNT
OTHER_STACK    equ 0x5008

MSR_STAR           equ 0xc0000081
MSR_LSTAR          equ 0xc0000082
MSR_SYSCALL_MASK   equ 0xc0000084
MSR_FS_BASE        equ 0xc0000100
MSR_GS_BASE        equ 0xc0000101
MSR_KERNEL_GS_BASE equ 0xc0000102

PML4      equ 0x20000
POINTERS  equ 0x21000
DIRECTORY equ 0x22000
TABLE     equ 0x23000
FRAME     equ 0x30000
PAGE      equ 0x200000
; The same memory again, at the start of the upper half.
HIGH      equ 0xffff800000000000

%macro recover 0
        mov esp, STACK
        push 0
        popfq
%endmacro

%macro enter_user 0-1 USER_CODE
        push USER_DATA
        push USER_STACK
        push 0
        push %1
        push %%user
        iretq
%%user:
%endmacro

%macro map 1
        mov rax, %1
        mov [TABLE], rax
        invlpg [PAGE]
%endmacro

%macro show_msr 1
        mov ecx, %1
        rdmsr
        show rdx, rax
%endmacro

        start_in_ram
        o32 lgdt [cs:offset(gdt_pointer)]
        o32 lidt [cs:offset(idt_pointer)]
        mov al, 0xff
        out PIC_MASK, al
        mov ax, PML4 >> 4
        mov ds, ax
        mov dword [0], POINTERS | PAGE_ANY
        mov dword [8 * 256], POINTERS | PAGE_ANY
        mov dword [POINTERS - PML4], DIRECTORY | PAGE_ANY
        mov dword [DIRECTORY - PML4], PAGE_ANY | PAGE_LARGE
        mov dword [DIRECTORY - PML4 + 8], TABLE | PAGE_ANY
        mov eax, CR4_PAE | CR4_OSFXSR
        mov cr4, eax
        mov eax, PML4
        mov cr3, eax
        write_msr MSR_EFER, EFER_LME | EFER_NXE
        mov eax, CR0_PE | CR0_WP | CR0_PG
        mov cr0, eax
        jmp dword KERNEL_CODE:long_mode

        bits 64
long_mode:
        mov ax, KERNEL_DATA
        mov ss, ax
        mov ds, ax
        mov ax, TASK
        ltr ax

try "EFER", show_msr MSR_EFER

check "descriptor tables"
        sgdt [SCRATCH]
        sidt [SCRATCH + 10]
        show_memory SCRATCH, 3
        lgdt [SCRATCH]
        lidt [SCRATCH + 10]

check "code in the upper half"
        mov rax, HIGH + linear(.high)
        jmp rax
.high:  lea rbx, [rel .high]
        show rbx
        ud2

check "an address that is not canonical"
        mov rbx, 1 << 47
        mov eax, [rbx]

check "every level is marked"
        map FRAME | PAGE_ANY
        mov qword [PAGE], 0x64
        show [FRAME], [TABLE], [DIRECTORY + 8], [POINTERS], [PML4]

check "no execution"
        map FRAME | PAGE_ANY | 1 << 63
        show [PAGE]
        jmp PAGE

check "a reserved bit"
        map FRAME | PAGE_ANY | 1 << 51
        mov eax, [PAGE]

check "ring 3 writes a read-only page"
        map FRAME | PAGE_PRESENT | PAGE_USER
        enter_user
        show [PAGE]
        mov [PAGE], eax

check "the bases of FS and GS"
        write_msr MSR_FS_BASE, HIGH + FRAME
        write_msr MSR_GS_BASE, 0x1234
        write_msr MSR_KERNEL_GS_BASE, FRAME - 8
        swapgs
        show [fs:0], [gs:8]
        show_msr MSR_KERNEL_GS_BASE
        mov ax, KERNEL_DATA
        mov fs, ax
        show_msr MSR_FS_BASE

check "CR8"
        mov eax, 9
        mov cr8, rax
        show cr8

check "a null stack segment"
        xor eax, eax
        mov ss, ax
        push rax
        int3

try "SYSCALL needs EFER.SCE", syscall

check "SYSRET and SYSCALL"
        write_msr MSR_EFER, EFER_LME | EFER_NXE | EFER_SCE
        write_msr MSR_STAR, (USER_CODE_32 << 48) | (KERNEL_CODE << 32)
        write_msr MSR_LSTAR, linear(.kernel)
        write_msr MSR_SYSCALL_MASK, FLAG_IF
        mov ecx, .user
        mov r11d, FLAG_IF | FLAG_ZF
        o64 sysret
.user:  mov ebx, cs
        mov edx, ss
        show rbx, rdx
        syscall
.kernel:
        mov ebx, cs
        mov edx, ss
        show rbx, rdx, rcx, r11
        show_flags

check "a SYSRET that sets TF traps before the next instruction"
        mov ecx, .user
        mov r11d, FLAG_TF
        o64 sysret
.user:  nop
        int3

check "SYSRET to compatibility mode"
        mov ecx, .user
        xor r11d, r11d
        sysret
        bits 32
.user:  aaa
        show cs, ss
        int3
        bits 64

check "an interrupt stack, which is aligned"
        push rax
        int IST_VECTOR
        show rsp

check "a call gate from compatibility mode"
        enter_user USER_CODE_32
        bits 32
        call GATE:0
        show cs, esp
        int3
        bits 64

check "a far call to 32-bit code"
        call far dword [rel .pointer]
        show rsp
        jmp [resume]
.pointer:
        dd .inner
        dw KERNEL_CODE_32
        bits 32
.inner: show cs, esp
        retf
        bits 64

check "IRET with NT"
        push FLAG_NT
        popfq
        iretq

try "no PUSHA", db 0x60
try "no far jump with an immediate", db 0xea

check "FXSAVE has sixteen registers"
        pcmpeqb xmm15, xmm15
        fxsave64 [SCRATCH]
        show [SCRATCH + 160 + 15 * 16]
        mov qword [SCRATCH + 160 + 8 * 16], 0x88
        fxrstor64 [SCRATCH]
        movq rbx, xmm8
        show rbx

check "out of long mode"
        push KERNEL_CODE_32
        push .compatible
        retfq
        bits 32
.compatible:
        mov eax, CR0_PE
        mov cr0, eax
        mov ecx, MSR_EFER
        rdmsr
        show eax
        finish

        bits 64
through_gate:
        mov rbp, rsp
        mov ebx, ss
        show rbx, rbp
        show_memory ebp, 4
        retfq

on_other_stack:
        show rsp
        iretq

        exception_stubs caught
; Prints the vector, the error code and the frame.
caught: print " exception"
        mov rbp, rsp
        and qword [rbp + 32], SYSTEM_FLAGS
        fix_reserved_bit_fault rbp, rbp + 8
        show_memory ebp, 7
        show rbp
        cmp dword [rbp], 14
        jne .done
        show cr2
.done:  mov ax, KERNEL_DATA
        mov ss, ax
        mov ds, ax
        jmp [resume]

idt:
%assign vector 0
%rep EXCEPTION_COUNT
        gate64 KERNEL_CODE, stub(vector), INTERRUPT_GATE | (vector == 3 ? RING_3 : 0)
  %assign vector vector + 1
%endrep
        gate64 KERNEL_CODE, linear(on_other_stack), INTERRUPT_GATE, 1
table_pointer idt_pointer, idt

gdt:    dq 0
        descriptor 0, 0, CODE_SEGMENT | LONG_CODE
        descriptor 0, 0xfffff, DATA_SEGMENT | BIG | GRANULAR
        descriptor 0, 0xfffff, CODE_SEGMENT | RING_3 | BIG | GRANULAR
        descriptor 0, 0xfffff, DATA_SEGMENT | RING_3 | BIG | GRANULAR
        descriptor 0, 0, CODE_SEGMENT | RING_3 | LONG_CODE
        descriptor 0, 0xfffff, CODE_SEGMENT | BIG | GRANULAR
        descriptor linear(tss), tss_end - tss - 1, AVAILABLE_TSS
        dq 0
        gate64 KERNEL_CODE, linear(through_gate), CALL_GATE | RING_3
table_pointer gdt_pointer, gdt

tss:    dd 0
        dq STACK, 0, 0, 0, OTHER_STACK
        port_bitmap tss
tss_end:
        reset_vector start
