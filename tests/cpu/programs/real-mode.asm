; Real mode: segments, far transfers, the interrupt table, ports, HLT and unreal mode.
%include "checks.mac"

HERE         equ ORIGIN >> 4
TIMER_VECTOR equ 0x20
PIC_COMMAND  equ 0x20
APIC_SPURIOUS equ 0xfee000f0
APIC_LINT0   equ 0xfee00350

%macro recover 0
        xor eax, eax
        mov ds, ax
        mov es, ax
        mov ss, ax
        mov esp, STACK
        push word 0
        popf
%endmacro

%macro set_vector 2
        mov word [4 * (%1)], offset(%2)
        mov word [4 * (%1) + 2], HERE
%endmacro

%macro out_byte 2
        mov al, %2
        out %1, al
%endmacro

        start_in_ram
        recover
%assign vector 0
%rep EXCEPTION_COUNT
        set_vector vector, stubs + vector * STUB_BYTES + (has_error_code(vector) ? 0 : 2)
  %assign vector vector + 1
%endrep

check "state after reset"
        smsw ebx
        show ebx, dr6, dr7
        sidt [SCRATCH]
        sgdt [SCRATCH + 6]
        show_memory SCRATCH, 3

check "segments overlap"
        mov dword [SCRATCH + 0x10], 0x12345678
        push (SCRATCH >> 4) + 1
        pop fs
        show [fs:0]
        mov dword [SCRATCH], (SCRATCH << 12) + 0x11
        les bx, [SCRATCH]
        show [es:bx]

check "offsets and the stack wrap at 64 KiB"
        mov bx, 0xfff0
        show [bx + SCRATCH + 0x20]
        mov esp, 0x12340000
        push 0x5678
        mov ebx, esp
        mov esp, STACK
        show ebx, [0xfffc]

check "far call and return"
        push 1
        call HERE + 1:offset(far_16) - 16
        call dword HERE:offset(far_32)
        mov dword [SCRATCH], (HERE << 16) + offset(far_16)
        push 2
        call far [SCRATCH]
        show esp

check "far jump"
        mov dword [SCRATCH], ((HERE + 2) << 16) + offset(.there) - 32
        jmp far [SCRATCH]
.there: show cs
        jmp HERE:offset(.back)
.back:  show cs

check "INT clears IF and IRET restores it"
        out_byte PIC_MASK, 0xff
        set_vector 0x80, returning
        sti
        int 0x80
        show_flags
        cli
        show_flags

check "IRETD"
        push dword 0x247046
        push dword HERE
        push dword offset(.there)
        iretd
.there: show_flags
        push dword 0
        popfd

try "INT3", int3
try "UD2", ud2
try "AAM 0", aam 0
try "ARPL is undefined", arpl ax, bx
try "SLDT is undefined", sldt ax
try "LAR is undefined", lar ax, bx
try "LOCK on a register", db 0xf0, 0x01, 0xd8
try "MOV to CS", db 0x8e, 0xc8

check "sixteen bytes"
        times 15 db 0x26
        nop

check "INTO"
        into
        mov al, 0x7f
        inc al
        into

check "the trap flag, which MOV SS delays"
        mov bx, ss
        push FLAG_TF
        popf
        mov ss, bx
        nop
        nop

check "the trap flag stops REP at each step"
        mov di, SCRATCH
        mov cx, 3
        push FLAG_TF
        popf
        rep stosb

check "a moved interrupt table"
        mov dword [SCRATCH + 4], (HERE << 16) + offset(returning)
        lidt [cs:offset(moved_table)]
        int 1
        lidt [cs:offset(usual_table)]

check "ports"
        mov dx, UNUSED_PORT
        xor eax, eax
        in al, dx
        show eax
        in ax, dx
        show eax
        in eax, dx
        out dx, al
        out dx, eax
        show eax
        xor eax, eax
        in al, 0xec
        show eax
        in ax, 0xec
        out 0xec, ax
        show eax

check "strings from ports"
        mov dx, UNUSED_PORT
        mov di, SCRATCH + 0x100
        insb
        insw
%macro repeated 2
        mov cx, 2
        db %1
        %2
%endmacro
        repeated 0xf3, insb
        repeated 0xf2, insb
        repeated 0xf3, insw
        repeated 0xf2, insd
        show ecx, edi
        show_memory SCRATCH + 0x100, 6

check "strings to ports"
        mov dx, OUTPUT_PORT
        mov si, offset(text)
        cs outsb
        repeated 0xf3, cs outsb
        repeated 0xf2, cs outsb
        mov dx, UNUSED_PORT
        outsw
        repeated 0xf3, outsd
        std
        repeated 0xf2, outsw
        show ecx, esi

check "LMSW cannot clear PE; unreal mode keeps a limit"
        lgdt [cs:offset(gdt_pointer)]
        mov ax, CR0_PE | CR0_TS
        lmsw ax
        xor ax, ax
        lmsw ax
        mov bx, 8
        mov fs, bx
        mov ebx, cr0
        mov eax, ebx
        and al, ~CR0_PE
        mov cr0, eax
        push 0x10
        pop fs
        mov dword [dword fs:0x200000], 0xcafe
        push 0
        pop fs
        show ebx, [dword fs:0x200100]

check "an interrupt ends HLT"
        mov dword [dword fs:APIC_SPURIOUS], 0x1ff
        mov dword [dword fs:APIC_LINT0], 0x700  ; The PIC reaches the CPU through here.
        set_vector TIMER_VECTOR, timer
        out_byte PIC_COMMAND, 0x11
        out_byte PIC_MASK, TIMER_VECTOR
        out_byte PIC_MASK, 4
        out_byte PIC_MASK, 1
        out_byte PIC_MASK, 0xfe
        out_byte 0x43, 0x34
        out_byte 0x40, 0
        out_byte 0x40, 4
        sti
        hlt
        cli

check "code that changes the next instruction"
        mov cx, 3
.again: inc byte [cs:offset(.load) + 2]
.load:  mov ebx, 0
        show ebx
        loop .again
        finish

far_16: show cs, [esp + 10]
        retf 2

far_32: show [esp + 10], [esp + 14]
        o32 retf

timer:  out_byte PIC_MASK, 0xff
returning:
        show_flags
        mov bp, sp
        show [bp]
        iret

        exception_stubs caught
caught: print " exception"
        mov bp, sp
        movzx ebx, word [bp]
        movzx edx, word [bp + 6]
        and dx, SYSTEM_FLAGS & 0xffff
        show ebx, [bp + 2], edx
        recover
        jmp [resume]

text:   db " text"

moved_table:
        dw 7
        dd SCRATCH
usual_table:
        dw 0x3ff
        dd 0

gdt:    dq 0
        descriptor 0, 0xfffff, DATA_SEGMENT | GRANULAR
table_pointer gdt_pointer, gdt

        reset_vector start
