; Protected mode: control, debug and model-specific registers, and the paging of 32-bit systems.
%include "protected.mac"

DIRECTORY equ 0x20000
TABLE     equ 0x21000
POINTERS  equ 0x22000
; An address that checks map as they please, and two pages to map there.
PAGE      equ 0x400000
FRAME     equ 0x30000
FRAME_2   equ 0x31000

; An entry's index in TABLE, and its value.
%macro map 2
        mov dword [TABLE + 4 * (%1)], %2
        invlpg [PAGE + 0x1000 * (%1)]
%endmacro

        enter_protected_mode

check "control registers"
        mov eax, 0x12345678
        mov cr2, eax
        change_bits cr0, or, CR0_TS | CR0_AM
        show cr0, cr2
        clts
        smsw ebx
        wbinvd
        invd
        show ebx

try "CR1", db 0x0f, 0x20, 0xc8

check "the features of x86-64-v2"
        mov eax, 1
        cpuid
        and ecx, 0x00982201
        and edx, 0x078ba97d
        show ecx, edx
        mov eax, 0x80000001
        cpuid
        and ecx, 1
        and edx, 0x20100800
        show ecx, edx

check "the time stamp grows"
        rdtsc
        mov ebx, eax
        mov ecx, edx
.wait:  rdtsc
        sub eax, ebx
        jz .wait
        sbb edx, ecx
        shr edx, 31
        show edx

check "RDTSC can be kept from ring 3"
        change_bits cr4, or, CR4_TSD
        enter_user
        rdtsc

check "the page attribute table"
        mov ecx, 0x277
        rdmsr
        show eax, edx
        write_msr 0x277, 0x0001040506070001
        rdmsr
        show eax, edx

check "debug registers"
        mov eax, 0x11223344
        mov dr3, eax
        xor eax, eax
        mov dr6, eax
        mov dr7, eax
        show dr3, dr6, dr7, dr4, dr5

check "DR4 with debugging extensions"
        change_bits cr4, or, CR4_DE
        mov eax, dr4

%macro breakpoint 2
        mov eax, %1
        mov dr0, eax
        mov eax, ((%2) << 16) | 1
        mov dr7, eax
%endmacro

%macro show_hits 0
check "which DR6 tells"
        show dr6
        xor eax, eax
        mov dr7, eax
        mov dr6, eax
%endmacro

check "a breakpoint on an instruction"
        breakpoint .there, 0
        nop
.there: nop
        show_hits

check "a breakpoint on writes"
        breakpoint SCRATCH, 0b1101
        mov eax, [SCRATCH]
        mov [SCRATCH + 4], eax
        mov [SCRATCH + 3], al
        nop
        show_hits

check "a single step"
        push FLAG_TF
        popfd
        jmp .there
.there: nop
        show_hits

check "paging marks what it uses"
        mov dword [DIRECTORY], PAGE_ANY | PAGE_LARGE
        mov dword [DIRECTORY + 4], TABLE | PAGE_ANY
        mov dword [TABLE], FRAME | PAGE_ANY
        mov dword [FRAME], 0x1111
        mov dword [FRAME_2], 0x2222
        change_bits cr4, or, CR4_PSE | CR4_PGE
        mov eax, DIRECTORY
        mov cr3, eax
        change_bits cr0, or, CR0_PG
        show [PAGE], [TABLE], [DIRECTORY + 4]
        inc dword [PAGE]
        show [FRAME], [TABLE], [DIRECTORY], cr3

check "INVLPG and CR3 drop translations"
        map 0, FRAME_2 | PAGE_ANY
        show [PAGE]
        mov dword [TABLE], FRAME | PAGE_ANY
        change_bits cr3, or, 0
        show [PAGE]

check "CR4.PGE drops global pages"
        map 0, FRAME_2 | PAGE_ANY | PAGE_GLOBAL
        show [PAGE]
        mov dword [TABLE], FRAME | PAGE_PRESENT
        change_bits cr4, xor, CR4_PGE
        show [PAGE]

try "an absent page", mov eax, [PAGE + 0x1004]
try "an absent table", mov [2 * PAGE], eax
try "a jump to an absent page", jmp PAGE + 0x1000
try "the kernel may write a read-only page", inc dword [PAGE]

check "ring 3 may not read a kernel page"
        enter_user
        mov eax, [PAGE]

check "CR0.WP keeps the kernel from writing"
        change_bits cr0, or, CR0_WP
        mov dword [PAGE], 0

check "a store across the end of a page"
        map 0, FRAME | PAGE_ANY
        mov dword [PAGE + 0xffe], -1
try "writes nothing", show [FRAME + 0xffc]

check "REP stops at a fault"
        mov edi, PAGE + 0xff8
        mov ecx, 5
        put idt + 8 * 14, gate KERNEL_CODE, linear(.fault), INTERRUPT_GATE
        mov eax, 0x5555
        rep stosd
        show ecx, edi, [FRAME + 0xffc], [FRAME_2 + 8]
        put idt + 8 * 14, gate KERNEL_CODE, stub(14), INTERRUPT_GATE
        jmp [resume]
.fault: show ecx, edi
        map 1, FRAME_2 | PAGE_ANY
        add esp, 4
        iretd

check "an instruction across the end of a page"
        map 1, 0
        mov word [PAGE + 0xffe], 0xb890     ; NOP, and the first byte of a MOV.
        jmp PAGE + 0xffe

check "code changes through another mapping"
        mov dword [FRAME], 0xc301b3         ; MOV BL, 1 and RET.
        xor ebx, ebx
        mov ecx, 3
.again: call PAGE
        show ebx
        inc byte [FRAME + 1]
        loop .again

check "another page of code at the same address"
        mov dword [FRAME_2], 0xc377b3
        map 0, FRAME_2 | PAGE_ANY
        call PAGE
        show ebx

check "PAE"
        change_bits cr0, and, ~CR0_PG
        mov dword [POINTERS], DIRECTORY | PAGE_PRESENT
        mov dword [DIRECTORY + 4], 0
        mov dword [DIRECTORY + 16], TABLE | PAGE_ANY
        mov dword [TABLE], FRAME | PAGE_ANY
        change_bits cr4, or, CR4_PAE
        mov eax, POINTERS
        mov cr3, eax
        change_bits cr0, or, CR0_PG
        show [PAGE], [TABLE], [DIRECTORY + 16]

check "the no-execute bit is reserved until EFER.NXE"
        map 1, 1 << 31
        invlpg [PAGE]
        mov eax, [PAGE]

check "and then stops fetches"
        write_msr MSR_EFER, EFER_NXE
        show [PAGE]
        jmp PAGE

        protected_tables
