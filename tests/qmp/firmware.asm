; Firmware that enters one CPU mode, says R on COM1 and halts. Assemble with -DMODE=16, 32, 64 or 0.
; In mode 32 it says N for each NMI. Mode 0 triple-faults instead.
COM1            equ 0x3f8
BASE            equ 0xf0000
TABLES          equ 0x10000
PRESENT         equ 0x001
WRITABLE        equ 0x002
USER            equ 0x004
UNCACHED        equ 0x010
LARGE           equ 0x080
KEPT            equ 0x100
TABLE           equ PRESENT | WRITABLE | USER
CR0_PE          equ 1
CR0_PG          equ 1 << 31
CR4_PSE_PGE     equ 0x90
CR4_PAE         equ 0x20
EFER            equ 0xc0000080
EFER_LME_NXE    equ 0x900
APIC_SPURIOUS   equ 0xfee000f0
APIC_LINT1      equ 0xfee00360
APIC_ENABLE     equ 0x100
DELIVER_NMI     equ 0x400
INTERRUPT_GATE  equ 0x8e00

%macro say 1
        mov edx, COM1
        mov al, %1
        out dx, al
%endmacro

%macro finish 0
        mov ebx, 0x12345678
        cmp ebx, 0x22345678
        say 'R'
%%idle: hlt
        jmp %%idle
%endmacro

        bits 16
start:  mov sp, 0x7000
%if MODE == 16
        finish
%else
        lgdt [cs:gdt_pointer]
        lidt [cs:no_table]
        mov eax, cr0
        or al, CR0_PE
        mov cr0, eax
        jmp dword 8:BASE + protected

        bits 32
protected:
        mov eax, 16
        mov ds, eax
        mov es, eax
        mov ss, eax
%endif

%if MODE == 0
        ud2
%elif MODE == 32
        lidt [BASE + idt_pointer]
        mov dword [APIC_SPURIOUS], APIC_ENABLE
        mov dword [APIC_LINT1], DELIVER_NMI
        mov dword [TABLES], PRESENT | WRITABLE | LARGE
        mov dword [TABLES + 4 * 0x300], TABLES + 0x1000 + TABLE
        mov dword [TABLES + 0x1000], 0xff000 | PRESENT | USER
        mov dword [TABLES + 0x1004], 0xf0000 | PRESENT | USER | KEPT
        mov dword [TABLES + 0x1008], 0x05000 | TABLE | UNCACHED
        mov eax, CR4_PSE_PGE
%elif MODE == 64
        mov dword [TABLES], TABLES + 0x1000 + TABLE
        mov dword [TABLES + 8 * 511], TABLES + 0x1000 + TABLE
        mov dword [TABLES + 0x1000], TABLES + 0x2000 + TABLE
        mov dword [TABLES + 0x2000], PRESENT | WRITABLE | LARGE
        mov dword [TABLES + 0x2008], TABLES + 0x3000 + TABLE
        mov dword [TABLES + 0x3000], 0xff000 | PRESENT | USER
        mov dword [TABLES + 0x3004], 1 << 31
        mov ecx, EFER
        mov eax, EFER_LME_NXE
        xor edx, edx
        wrmsr
        mov eax, CR4_PAE
%endif

%if MODE >= 32
        mov cr4, eax
        mov eax, TABLES
        mov cr3, eax
        mov eax, cr0
        or eax, CR0_PG
        mov cr0, eax
%if MODE == 64
        jmp 24:BASE + long_mode
        bits 64
long_mode:
        mov r9, 0xfedcba9876543210
%endif
        finish
%endif

        bits 32
nmi:    say 'N'
        iret

        align 8
idt:    dq 0, 0
        dw nmi, 8, INTERRUPT_GATE, BASE >> 16
idt_pointer:
        dw $ - idt - 1
        dd BASE + idt
gdt:    dq 0, 0x00cf9b000000ffff, 0x00cf93000000ffff, 0x00af9b000000ffff
gdt_pointer:
        dw $ - gdt - 1
        dd BASE + gdt
no_table:
        times 6 db 0

        times 0xfff0 - ($ - $$) db 0
        bits 16
        jmp BASE >> 4:start
        db 'Drivebay', 10, 0x27, 0x5c
