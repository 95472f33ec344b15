; Faults that hardware raises and QEMU 7.2 does not. Each check's name ends in the vector that the SDM gives, or "none".
%include "protected.mac"

EXPAND_DOWN equ 4

; Name, attributes, and an access through FS, whose limit is 0xff.
%macro try_limit 3+
check %1
        put gdt + SPARE, descriptor SCRATCH, 0xff, %2
        load fs, SPARE
        %3
%endmacro

%macro try_unmasked 1
check %1
        mov dword [SCRATCH], 0x1f80 & ~(1 << 9)
        ldmxcsr [SCRATCH]
        mov eax, __?float32?__(1.0)
        movd xmm0, eax
        divss xmm0, xmm1
%endmacro

        enter_protected_mode

try_limit "the last bytes of a segment, none", DATA_SEGMENT, mov eax, [fs:0xfc]
try_limit "one byte past it, d", DATA_SEGMENT, mov eax, [fs:0xfd]
try_limit "a read-only segment, d", DATA_SEGMENT & ~2, inc byte [fs:0]
try_limit "a write to code, d", CODE_SEGMENT, mov [fs:0], al
try_limit "above an expand-down limit, none", DATA_SEGMENT | EXPAND_DOWN, mov al, [fs:0x100]
try_limit "at an expand-down limit, d", DATA_SEGMENT | EXPAND_DOWN, mov al, [fs:0xff]
try_limit "past 64 KiB in a small one, d", DATA_SEGMENT | EXPAND_DOWN, mov ax, [fs:0xffff]

check "a null segment, d"
        load fs, 0
        mov al, [fs:0]

check "past the stack's limit, c"
        put gdt + SPARE, descriptor 0, STACK + 0xff, DATA_SEGMENT | BIG
        load ss, SPARE
        mov eax, [esp + 0x100]

check "an unaligned access in ring 3, 11"
        change_bits cr0, or, CR0_AM
        enter_user FLAG_AC
        mov eax, [SCRATCH + 2]

try "INT1, 1", int1

check "EMMS with CR0.TS, 7"
        change_bits cr0, or, CR0_TS
        emms

check "EMMS with CR0.EM, 6"
        change_bits cr0, or, CR0_EM
        emms

check "a reserved bit of MXCSR, d"
        change_bits cr0, and, ~(CR0_EM | CR0_TS)
        change_bits cr4, or, CR4_OSFXSR
        mov dword [SCRATCH], 1 << 16
        ldmxcsr [SCRATCH]

try_unmasked "an unmasked SSE exception without CR4.OSXMMEXCPT, 6"
try "CR4.OSXMMEXCPT, none", change_bits cr4, or, CR4_OSXMMEXCPT
try_unmasked "an unmasked SSE exception, 13"

        protected_tables
