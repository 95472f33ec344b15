; COM1, a 16550 UART, at 115200 baud with 8 data bits and no parity.

COM1                  equ 0x3f8
COM1_IRQ              equ 4
UART_DATA             equ COM1 + 0      ; the divisor's low byte while DIVISOR_ACCESS is set
UART_INTERRUPTS       equ COM1 + 1      ; and its high byte
UART_LINE_CONTROL     equ COM1 + 3
UART_MODEM_CONTROL    equ COM1 + 4
UART_LINE_STATUS      equ COM1 + 5

INTERRUPT_ON_RECEIVE  equ 0x01
EIGHT_DATA_BITS       equ 0x03
DIVISOR_ACCESS        equ 0x80
DTR_RTS_OUT2          equ 0x0b          ; on a PC, OUT2 connects the UART's interrupt
DATA_READY            equ 0x01
TRANSMITTER_FREE      equ 0x20
NO_UART               equ 0xff          ; what a port reads as when nothing answers

        section .text
serial_start:
        pushad
        outb UART_LINE_CONTROL, DIVISOR_ACCESS
        outb UART_DATA, 1
        outb UART_INTERRUPTS, 0
        outb UART_LINE_CONTROL, EIGHT_DATA_BITS
        outb UART_MODEM_CONTROL, DTR_RTS_OUT2
        mov cl, COM1_IRQ
        mov ax, irq_return              ; the interrupt only has to end the main loop's HLT
        call irq_install
        outb UART_INTERRUPTS, INTERRUPT_ON_RECEIVE
        point si, CR, LF, "Drivebay guest. Keys: E tray, L lock, N note, R read again", CR, LF, 0
        call serial_write
        popad
        ret

; Gives a received character in AL. Fails if there is none.
serial_read:
        push dx
        inb UART_LINE_STATUS
        cmp al, NO_UART
        je .none
        test al, DATA_READY             ; also clears the carry flag
        jz .none
        inb UART_DATA
        pop dx
        ret
.none:  pop dx
        stc
        ret

; Sends the character in AL.
serial_put:
        pushad
        mov bl, al
.wait:  inb UART_LINE_STATUS
        test al, TRANSMITTER_FREE
        jz .wait
        outb UART_DATA, bl
        popad
        ret

; Sends the string at SI.
serial_write:
        pushad
.next:  lodsb
        test al, al
        jz .done
        call serial_put
        jmp .next
.done:  popad
        ret

; Sends the line, and ends it.
serial_send_line:
        push si
        mov si, line
        call serial_write
        pop si
        ; falls through
serial_end_line:
        push si
        point si, CR, LF, 0
        call serial_write
        pop si
        ret
