; When the x87, MMX and SSE may be used, and the images of their state. The images' pointers are left out: QEMU and
; hardware fill them differently.
%include "protected.mac"

IMAGE equ SCRATCH

%macro show_words 1-*
  %rep %0
        movzx ebx, word [IMAGE + %1]
        show ebx
    %rotate 1
  %endrep
%endmacro

%macro try_unit 2+
check %1
        mov eax, CR0_PE | CR0_NE | gate_cr0
        mov cr0, eax
        mov eax, gate_cr4
        mov cr4, eax
        %2
%endmacro

; Name, CR0 and CR4.
%macro try_each_unit 3
  %assign gate_cr0 %2
  %assign gate_cr4 %3
        try %1, nop
        try_unit "FWAIT", fwait
        try_unit "FNINIT", fninit
        try_unit "MMX", paddb mm0, mm1
        try_unit "SSE on MMX registers", pavgb mm0, mm1
        try_unit "SSE", addps xmm0, xmm1
        try_unit "SSE2", paddb xmm0, xmm1
        try_unit "STMXCSR", stmxcsr [IMAGE]
        try_unit "MOVNTI", movnti [IMAGE], eax
        try_unit "CRC32", crc32 eax, ebx
%endmacro

        enter_protected_mode

try_each_unit "CR0.EM", CR0_EM, CR4_OSFXSR
try_each_unit "CR0.TS", CR0_TS, CR4_OSFXSR
try_each_unit "CR0.TS and MP", CR0_TS | CR0_MP, CR4_OSFXSR
try_each_unit "no CR4.OSFXSR", 0, 0
try_each_unit "all allowed", CR0_MP, CR4_OSFXSR

check "CR0.TS counts straight after it is set"
        xorps xmm0, xmm0
        change_bits cr0, or, CR0_TS
        xorps xmm0, xmm0

check "FNSTENV and FLDENV"
        clts
        fninit
        fld1
        fldz
        fnstenv [IMAGE]
        show_words 0, 4, 8
        fninit
        fldenv [IMAGE]
        o16 fnstenv [IMAGE]
        show_words 0, 2, 4

check "FNSAVE and FRSTOR"
        fld1
        fchs
        fnsave [IMAGE]
        show_words 0, 4, 8
        show_memory IMAGE + 28, 7
        fnstsw [IMAGE + 0x100]
        frstor [IMAGE]
        fstp dword [IMAGE + 0x104]
        show_memory IMAGE + 0x100, 2

check "FXSAVE and FXRSTOR"
        pcmpeqb xmm7, xmm7
        fxsave [IMAGE]
        show_words 0, 2, 4, 24, 40, 160 + 7 * 16
        mov word [IMAGE + 24], 0x7f80
        mov dword [IMAGE + 160], 0x1234
        fxrstor [IMAGE]
        stmxcsr [IMAGE]
        movd ebx, xmm0
        show [IMAGE], ebx

try "FXSAVE must be aligned", fxsave [IMAGE + 8]

check "an unmasked x87 exception waits for the next instruction"
        fninit
        mov word [IMAGE], 0x037b
        fldcw [IMAGE]
        fld1
        fldz
        fdivp
        nop
        fwait

        protected_tables
