; Prints what only ring 0 and real mode can see of the x87: which instructions CR0 stops, and the real-mode formats.
%include "x86.mac"

VECTOR_NM equ 7
VECTOR_MF equ 16
IMAGE     equ 0x100
; DS:OPERAND is the linear address 0x12345.
DATA_SELECTOR equ 0x1200
OPERAND       equ 0x345

; Prints the vector that an instruction raises, or 0.
%macro attempt 1+
        mov di, offset(%%done)
        mov al, 0
        %1
%%done: out OUTPUT_PORT, al
%endmacro

%macro print_image 1
        mov si, IMAGE
        mov cx, %1
        mov dx, OUTPUT_PORT
        rep outsb
%endmacro

%macro set_cr0 1
        mov eax, %1
        mov cr0, eax
%endmacro

        bits 16
; First, so that its address is that of the ROM.
noted:  fld dword [OPERAND]
        ret

%macro handler 1
        mov al, %1
        mov bp, sp
        mov [bp], di
        iret
%endmacro
on_nm:  handler VECTOR_NM
on_mf:  handler VECTOR_MF

start:  mov sp, KERNEL_STACK
        mov dword [VECTOR_NM * 4], ROM << 12 | offset(on_nm)
        mov dword [VECTOR_MF * 4], ROM << 12 | offset(on_mf)
        push DATA_SELECTOR
        pop ds

        call noted
        fnstenv [IMAGE]
        print_image 14
        fninit
        fldenv [IMAGE]
        o32 fnstenv [IMAGE]
        print_image 28
        fninit
        o32 fldenv [IMAGE]
        fnstenv [IMAGE]
        print_image 14

%macro try_gates 1
        set_cr0 %1
        attempt fnop
        attempt fninit
        attempt fxsave [IMAGE]
        attempt fwait
%endmacro
        try_gates CR0_MP
        try_gates CR0_EM
        try_gates CR0_TS
        try_gates CR0_TS | CR0_MP

        set_cr0 CR0_NE
        mov word [IMAGE], 0
        fldcw [IMAGE]
        fchs
        attempt fwait
        set_cr0 0
        attempt fwait
        exit

        reset_vector start
