; The first 8259 interrupt controller, and time-outs by the BIOS's count of timer interrupts.

PIC_COMMAND       equ 0x20
PIC_MASK          equ 0x21
END_OF_INTERRUPT  equ 0x20
FIRST_IRQ_VECTOR  equ 8

BIOS_TICKS        equ 0x6c              ; in the BIOS data area
TIMEOUT_TICKS     equ 18 * 60           ; a minute: an emulated drive may be waiting for the network

        section .bss
timeout_left:   resw 1
timeout_tick:   resw 1

        section .text
; Makes the routine at AX the handler of IRQ CL, and unmasks that IRQ.
irq_install:
        pushad
        push ds
        push 0                          ; the vector table is at address 0: an offset and a segment for each
        pop ds
        movzx bx, cl
        shl bx, 2
        cli
        mov [bx + FIRST_IRQ_VECTOR * 4], ax
        mov [bx + FIRST_IRQ_VECTOR * 4 + 2], cs
        sti
        pop ds
        in al, PIC_MASK
        btr ax, cx
        out PIC_MASK, al
        popad
        ret

; The end of every handler.
irq_return:
        push ax
        mov al, END_OF_INTERRUPT
        out PIC_COMMAND, al
        pop ax
        iret

timeout_start:
        mov word [timeout_left], TIMEOUT_TICKS
        ret

; Fails once the time since timeout_start is up. It counts changes of the BIOS's clock, which restarts at midnight.
timeout_check:
        push ax
        mov ax, [gs:BIOS_TICKS]
        xchg ax, [timeout_tick]
        cmp ax, [timeout_tick]          ; if they are equal, this clears the carry flag
        je .done
        sub word [timeout_left], 1
.done:  pop ax
        ret
