; Protected mode: descriptors, rings, gates, tasks, ports and virtual-8086 mode. QEMU checks no limits, so none are here.
%include "protected.mac"

ACCESSED   equ 1
CONFORMING equ 4
OTHER_TSS  equ SCRATCH + 0x200
TSS_EIP    equ 32
TSS_EAX    equ 40
TSS_ESP    equ 56
TSS_ES     equ 72

%define flat(attributes) descriptor 0, 0xfffff, (attributes) | BIG | GRANULAR

; Name, register, selector, and the attributes of SPARE.
%macro try_load 4
check %1
        put gdt + SPARE, flat(%4)
        load %2, %3
        show [gdt + SPARE + 4]
%endmacro

%macro prepare_task 1
        put gdt + SPARE, descriptor OTHER_TSS, TSS_BYTES - 1, AVAILABLE_TSS
        mov dword [OTHER_TSS + TSS_EIP], %1
        mov dword [OTHER_TSS + TSS_EIP + 4], 2
        mov dword [OTHER_TSS + TSS_EAX], 0xa0a0
        mov dword [OTHER_TSS + TSS_ESP], USER_STACK
  %assign segment 0
  %rep 6
        mov dword [OTHER_TSS + TSS_ES + 4 * segment], (segment == 1 ? KERNEL_CODE : KERNEL_DATA)
    %assign segment segment + 1
  %endrep
%endmacro

%macro show_task 0
        str ebx
        show eax, ebx, esp, cr0, [OTHER_TSS], [gdt + TASK + 4], [gdt + SPARE + 4]
        show_flags
%endmacro

%macro enter_virtual_8086 1
        push 0x444
        push 0x333
        push SCRATCH >> 4
        push 0x111
        push 0
        push USER_STACK
        push FLAG_VM | %1
        push ORIGIN >> 4
        push offset(%%virtual)
        iretd
        bits 16
%%virtual:
%endmacro

        enter_protected_mode

try_load "a load sets the accessed bit", fs, SPARE, DATA_SEGMENT & ~ACCESSED
try_load "absent data", fs, SPARE, DATA_SEGMENT & ~PRESENT
try_load "absent stack", ss, SPARE, DATA_SEGMENT & ~PRESENT
try_load "read-only stack", ss, SPARE, DATA_SEGMENT & ~2
try_load "stack of another ring", ss, SPARE, DATA_SEGMENT | RING_3
try_load "null stack", ss, 0, DATA_SEGMENT
try_load "RPL above DPL", fs, SPARE | 3, DATA_SEGMENT
try_load "conforming code as data", fs, SPARE | 3, CODE_SEGMENT | CONFORMING
try_load "code that cannot be read", fs, SPARE, CODE_SEGMENT & ~2
try_load "a gate as data", fs, SPARE, CALL_GATE
try_load "past the table", fs, 0x800, DATA_SEGMENT
try_load "no local table", fs, 4, DATA_SEGMENT

check "a local table"
        put gdt + SPARE, descriptor SCRATCH, 15, LOCAL_TABLE
        put SCRATCH + 8, descriptor SCRATCH + 8, 0xff, DATA_SEGMENT
        mov ax, SPARE
        lldt ax
        sldt ebx
        load fs, 12
        show ebx, [fs:0]
        load fs, 20

check "LLDT of data"
        xor eax, eax
        mov fs, ax
        lldt ax
        mov ax, KERNEL_DATA
        lldt ax

check "LTR of a busy task"
        mov ax, TASK
        ltr ax

check "LAR, LSL, VERR and VERW of each type"
        xor edx, edx
.type:  put gdt + SPARE, descriptor 0, 0x12345, PRESENT | GRANULAR
        or [gdt + SPARE + 5], dl
        mov ax, SPARE
        xor ebx, ebx
        xor ecx, ecx
        lar ebx, ax
        lsl ecx, ax
        and ebx, 0xf0ff00
        verr ax
        setz bl
        verw ax
        setz cl
        show ebx, ecx
        inc edx
        cmp edx, 32
        jne .type

check "a 16-bit LGDT drops the top byte"
        sgdt [SCRATCH]
        mov byte [SCRATCH + 5], 0x55
        o16 lgdt [SCRATCH]
        sgdt [SCRATCH]
        show [SCRATCH + 2]

check "IRET to ring 3 clears the kernel's segments"
        load fs, KERNEL_DATA
        enter_user
        show cs, ss, esp, fs
        leave_user

check "a call gate copies parameters to the inner stack"
        put gdt + SPARE, gate KERNEL_CODE, linear(.inner), CALL_GATE | RING_3, 2
        enter_user
        push 0x1111
        push 0x2222
        call SPARE:0
        show cs, esp
        leave_user
.inner: mov ebp, esp
        show cs, ss, ebp
        show_memory ebp, 6
        retf 8

check "a 16-bit call gate"
        put gdt + SPARE_2, descriptor ORIGIN, 0xffff, CODE_SEGMENT | BIG
        put gdt + SPARE, gate SPARE_2, offset(.inner), (CALL_GATE & ~8) | RING_3, 1
        enter_user
        push word 0x3333
        call SPARE:0
.inner: mov ebp, esp
        show ebp, [ebp], [ebp + 4], [ebp + 6]
        int3

check "a jump through a gate cannot change rings"
        put gdt + SPARE, gate KERNEL_CODE, 0, CALL_GATE | RING_3
        enter_user
        jmp SPARE:0

check "a gate that is too privileged"
        put gdt + SPARE, gate KERNEL_CODE, 0, CALL_GATE
        enter_user
        call SPARE:0

check "conforming code runs in its caller's ring"
        put gdt + SPARE, flat(CODE_SEGMENT | CONFORMING)
        enter_user
        call SPARE:.inner
.inner: show cs, esp
        leave_user

check "RETF to an inner ring"
        enter_user
        push KERNEL_CODE
        push 0
        retf

check "a trap gate keeps IF"
        put idt + 8 * SPARE_VECTOR, gate KERNEL_CODE, linear(.inner), TRAP_GATE | RING_3
        enter_user FLAG_IF
        int SPARE_VECTOR
        show cs
        leave_user
.inner: show_flags
        iretd

check "an absent gate"
        put idt + 8 * SPARE_VECTOR, gate KERNEL_CODE, 0, TRAP_GATE & ~PRESENT
        int SPARE_VECTOR

try "past the interrupt table", int 0x80

check "a double fault"
        and byte [idt + 8 * 13 + 5], ~PRESENT
        load fs, 0x800
check "which has no lasting effect"
        or byte [idt + 8 * 13 + 5], PRESENT
        load fs, 0x800

check "POPF in ring 3 changes IF only with IOPL 3"
        enter_user FLAG_IF
        push FLAG_IOPL
        popfd
        show_flags
        cli
check "CLI with IOPL 3"
        enter_user FLAG_IF | FLAG_IOPL
        cli
        in al, 0xec
        show_flags
        leave_user

check "the port bitmap covers every byte of an access"
        enter_user
        mov dx, UNUSED_PORT
        in al, dx
        in ax, dx

check "a call to a task, and IRET back"
        prepare_task .task
        mov eax, 0xb0b0
        call SPARE:0
        show_task
        clts
        jmp [resume]
.task:  show_task
        iretd

check "a jump through a task gate"
        prepare_task .task
        put gdt + SPARE_2, gate SPARE, 0, TASK_GATE
        jmp SPARE_2:0
        show_task
        clts
        jmp [resume]
.task:  show_task
        jmp TASK:0

check "an exception through a task gate"
        prepare_task .task
        put idt + 8 * 11, gate SPARE, 0, TASK_GATE
        put gdt + SPARE_2, flat(DATA_SEGMENT & ~PRESENT)
        load fs, SPARE_2
        show fs
        put idt + 8 * 11, gate KERNEL_CODE, stub(11), INTERRUPT_GATE
        clts
        jmp [resume]
.task:  pop eax
        show_task
        or byte [gdt + SPARE_2 + 5], PRESENT
        iretd

try "a call to a busy task", call TASK:0

check "a task that is too short"
        put gdt + SPARE, descriptor OTHER_TSS, TSS_BYTES - 2, AVAILABLE_TSS
        call SPARE:0

check "virtual-8086 mode, and its frame"
        put idt + 8 * SPARE_VECTOR, gate KERNEL_CODE, linear(.inner), INTERRUPT_GATE | RING_3
        enter_virtual_8086 FLAG_IOPL
        mov dword [0], 0x8086
        show cs, ds, es, [ss:SCRATCH]
        show_flags
        xor ax, ax
        int SPARE_VECTOR
        show fs
        hlt
        bits 32
.inner: show ds, fs
        load ds, KERNEL_DATA
        mov ebp, esp
        and dword [ebp + 8], SYSTEM_FLAGS
        show_memory ebp, 9
        iretd

%macro try_virtual 2+
check %1
        enter_virtual_8086 0
        %2
        leave_user
        bits 32
%endmacro

try_virtual "virtual PUSHF needs IOPL 3", pushf
try_virtual "virtual POPF", popf
try_virtual "virtual CLI", cli
try_virtual "virtual INT", int 0x21
try_virtual "virtual IRET", iret
try_virtual "virtual IN", in al, 0xec
try_virtual "virtual LSL", lsl ax, bx

check "SYSENTER without a selector"
        sysenter

check "SYSEXIT and SYSENTER"
        write_msr 0x174, KERNEL_CODE
        write_msr 0x175, STACK - 0x100
        write_msr 0x176, linear(.kernel)
        mov edx, .user
        mov ecx, USER_STACK
        sti
        sysexit
.user:  show cs, ss, esp
        sysenter
.kernel:
        show cs, ss, esp
        show_flags

        protected_tables
