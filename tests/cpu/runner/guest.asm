; The ROM that runs a batch of cases in an emulator: see src/cpu/testing/layout.ts, which defines the names used here.
; It runs in long mode, and 16- and 32-bit cases in compatibility mode.
%include "x86.mac"

ORIGIN      equ ROM
KERNEL_CODE equ 0x08
TASK        equ 0x10
current     equ CASE_COUNT + 8

%define GENERAL_REGISTERS rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15

; Runs a macro with the number and name of each register but RBX, which points at the record, and RSP.
%macro each_register 2-*
  %define %%action %1
  %assign number 0
  %rep %0 - 1
    %rotate 1
    %if number != 3 && number != 4
      %%action number, %1
    %endif
    %assign number number + 1
  %endrep
%endmacro

%macro load 2
        mov %2, [rbx + GENERAL + 8 * %1]
%endmacro

%macro save 2
        mov [rbx + GENERAL + 8 * %1], %2
%endmacro

        org ORIGIN
        bits 16
start:  o32 lgdt [cs:offset(gdt_pointer)]
        o32 lidt [cs:offset(idt_pointer)]
        mov eax, CR4_PAE | CR4_OSFXSR | CR4_OSXMMEXCPT
        mov cr4, eax
        mov eax, PAGE_TABLES
        mov cr3, eax
        write_msr MSR_EFER, EFER_LME | EFER_NXE
        mov eax, CR0_PE | CR0_MP | CR0_NE | CR0_PG
        mov cr0, eax
        mov al, 0xff                    ; Cases run with IF set, as they must on the host.
        out PIC_MASK, al
        jmp dword KERNEL_CODE:long_mode

        bits 64
long_mode:
        mov ax, TASK
        ltr ax
        mov ebx, CASES

next_case:
        sub dword [CASE_COUNT], 1
        jc finished
        mov [current], rbx
        mov esp, KERNEL_STACK
        lea rsi, [rbx + WINDOW]
        mov rdi, [rbx + WINDOW_ADDRESS]
        mov ecx, WINDOW_BYTES / 8
        rep movsq
        fxrstor64 [rbx]
        mov es, [rbx + SELECTORS]
        mov ds, [rbx + SELECTORS + 6]
        mov fs, [rbx + SELECTORS + 8]
        mov gs, [rbx + SELECTORS + 10]
        movzx eax, word [rbx + SELECTORS + 4]
        push rax
        push qword [rbx + GENERAL + 8 * 4]
        push qword [rbx + RFLAGS]
        movzx eax, word [rbx + SELECTORS + 2]
        push rax
        push qword [rbx + RIP]
        each_register load, GENERAL_REGISTERS
        load 3, rbx
        iretq

caught: push rbx
        mov rbx, [current]
        each_register save, GENERAL_REGISTERS
        pop qword [rbx + GENERAL + 8 * 3]
        pop qword [rbx + VECTOR]
        pop qword [rbx + ERROR_CODE]
        pop qword [rbx + RIP]
        pop rax
        mov [rbx + SELECTORS + 2], ax
        pop qword [rbx + RFLAGS]
        pop qword [rbx + GENERAL + 8 * 4]
        pop rax
        mov [rbx + SELECTORS + 4], ax
        mov [rbx + SELECTORS], es
        mov [rbx + SELECTORS + 6], ds
        mov [rbx + SELECTORS + 8], fs
        mov [rbx + SELECTORS + 10], gs
        mov rax, cr2
        mov [rbx + FAULT_ADDRESS], rax
        fxsave64 [rbx]
        mov rsi, [rbx + WINDOW_ADDRESS]
        lea rdi, [rbx + WINDOW]
        mov ecx, WINDOW_BYTES / 8
        cld
        rep movsq
        add rbx, RECORD_BYTES
        jmp next_case

finished:
        exit

        exception_stubs caught

idt:
%assign vector 0
%rep EXCEPTION_COUNT
  %if vector == 3 || vector == 4
        gate64 KERNEL_CODE, stub(vector), INTERRUPT_GATE | RING_3
  %else
        gate64 KERNEL_CODE, stub(vector), INTERRUPT_GATE
  %endif
  %assign vector vector + 1
%endrep
table_pointer idt_pointer, idt

gdt:    dq 0
        descriptor 0, 0, CODE_SEGMENT | LONG_CODE
        descriptor linear(tss), TSS_BYTES - 1, AVAILABLE_TSS
        dq 0
        descriptor 0, 0xfffff, CODE_SEGMENT | RING_3 | LONG_CODE | GRANULAR
        descriptor 0, 0xfffff, CODE_SEGMENT | RING_3 | BIG | GRANULAR
        descriptor CODE, 0xfffff, CODE_SEGMENT | RING_3 | BIG | GRANULAR
        descriptor CODE, 0xffff, CODE_SEGMENT | RING_3
        descriptor 0, 0xfffff, DATA_SEGMENT | RING_3 | BIG | GRANULAR
%macro six_segments 2
  %assign number 0
  %rep 6
        descriptor SEGMENT_BASE + 16 * number, %1, DATA_SEGMENT | RING_3 | %2
    %assign number number + 1
  %endrep
%endmacro
        six_segments 0xfffff, BIG | GRANULAR
        six_segments 0xffff, 0
table_pointer gdt_pointer, gdt

tss:    dd 0
        dq KERNEL_STACK
        times TSS_BYTES - 2 - ($ - tss) db 0
        dw TSS_BYTES                    ; No port is allowed.

        reset_vector start
