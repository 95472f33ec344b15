; The floppy controller (an Intel 82078) and its first drive. Data arrives by ISA DMA, and IRQ 6 says when.

FDC_IRQ             equ 6
FDC_OUTPUT          equ 0x3f2           ; digital output register
FDC_STATUS          equ 0x3f4           ; main status register
FDC_FIFO            equ 0x3f5
FDC_INPUT           equ 0x3f7           ; digital input register, when read
FDC_DATA_RATE       equ 0x3f7           ; when written

FDC_RUNNING         equ 0x0c            ; output: out of reset, with DMA and interrupts, drive 0 selected
FDC_MOTOR           equ 0x10
FDC_HAS_RESULT      equ 0x40            ; status: the next byte goes from the controller to us
FDC_READY           equ 0x80
FDC_CHANGE_BIT      equ 7               ; input
FDC_ABNORMAL_END    equ 0xc0            ; in the first byte of a result
FDC_RATE_COUNT      equ 4               ; 500, 300, 250 and 1000 kbit/s

FDC_SPECIFY         equ 0x03
FDC_RECALIBRATE     equ 0x07
FDC_SENSE_INTERRUPT equ 0x08
FDC_SEEK            equ 0x0f
FDC_READ_DATA       equ 0x46            ; with MFM recording

DMA_ADDRESS         equ 0x04            ; ports of the 8237, for channel 2
DMA_COUNT           equ 0x05
DMA_MASK            equ 0x0a
DMA_MODE            equ 0x0b
DMA_LOW_BYTE_NEXT   equ 0x0c
DMA_PAGE            equ 0x81
DMA_CHANNEL         equ 2
DMA_MASKED          equ 0x04
DMA_TO_MEMORY       equ 0x44            ; a byte at a time

CMOS_INDEX          equ 0x70
CMOS_DATA           equ 0x71
CMOS_FLOPPY_TYPES   equ 0x10            ; the high four bits are 0 if there is no drive A
BIOS_MOTOR_TIMER    equ 0x40            ; in the BIOS data area

; Sends each byte to the controller. Changes AL.
%macro fdc_send 1-*
  %rep %0
        mov al, %1
        call fdc_put
    %rotate 1
  %endrep
%endmacro

        section .bss
fdc_has_drive:          resb 1
fdc_interrupted:        resw 1
fdc_result:             resb 16
fdc_sectors_per_track:  resw 1          ; the shape of the disk, which only its boot sector can tell
fdc_heads:              resw 1

        section .text
fdc_start:
        pushad
        outb CMOS_INDEX, CMOS_FLOPPY_TYPES
        inb CMOS_DATA
        shr al, 4
        mov [fdc_has_drive], al
        jz .done
        mov byte [gs:BIOS_MOTOR_TIMER], 0       ; or the BIOS would stop the motor behind our back
        mov cl, FDC_IRQ
        mov ax, fdc_interrupt
        call irq_install
        outb FDC_OUTPUT, 0                      ; reset
        outb FDC_OUTPUT, FDC_RUNNING
        call fdc_wait_for_interrupt
        mov cx, 4                               ; a reset leaves a status for each of four possible drives
.drive: call fdc_sense_interrupt
        loop .drive
        fdc_send FDC_SPECIFY, 0xdf, 0x02        ; the usual step and head times; use DMA
.done:  popad
        ret

fdc_interrupt:
        mov byte [cs:fdc_interrupted], 1
        jmp irq_return

fdc_wait_for_interrupt:
        call timeout_start
.check: cli                             ; so that it cannot come between the test and the HLT
        btr word [fdc_interrupted], 0
        jc .done
        sti                             ; takes effect only after the next instruction
        hlt
        call timeout_check
        jnc .check
.done:  sti
        ret

; Waits until the FIFO is ready, and gives the main status in AL. Fails on a time-out.
fdc_wait:
        push dx
        call timeout_start
.poll:  inb FDC_STATUS
        test al, FDC_READY              ; also clears the carry flag
        jnz .done
        call timeout_check
        jnc .poll
.done:  pop dx
        ret

; Sends AL, a byte of a command.
fdc_put:
        pushad
        mov bl, al
        call fdc_wait
        outb FDC_FIFO, bl
        popad
        ret

; Collects the result of a command. Fails if the command did.
fdc_get_result:
        pushad
        mov di, fdc_result
        mov cx, 16
.next:  call fdc_wait
        jc .fail
        test al, FDC_HAS_RESULT
        jz .check
        mov dx, FDC_FIFO
        insb
        loop .next
.check: test byte [fdc_result], FDC_ABNORMAL_END
        jnz .fail
        exits

; Acknowledges the interrupt of a command that has no result of its own.
fdc_sense_interrupt:
        push ax
        fdc_send FDC_SENSE_INTERRUPT
        pop ax
        jmp fdc_get_result

; A drive answers only while it is selected and its motor is on.
fdc_motor_on:
        pushad
        outb FDC_OUTPUT, FDC_RUNNING | FDC_MOTOR
        popad
        ret

fdc_motor_off:
        pushad
        outb FDC_OUTPUT, FDC_RUNNING
        popad
        ret

; Sets the carry flag if the change line is active: the disk was taken out at some time.
fdc_test_change_line:
        pushad
        inb FDC_INPUT
        bt ax, FDC_CHANGE_BIT
        popad
        ret

; Moves the head to cylinder CH.
fdc_seek:
        push ax
        fdc_send FDC_SEEK, 0, ch
        pop ax
        call fdc_wait_for_interrupt
        jmp fdc_sense_interrupt

; Stepping the head clears the change line, but only if a disk is in. That is the one way to find out whether there
; is a disk, short of reading it. Fails if there is none.
fdc_probe_disk:
        pushad
        mov ch, 1
        call fdc_seek
        fdc_send FDC_RECALIBRATE, 0
        call fdc_wait_for_interrupt
        call fdc_sense_interrupt
        popad
        jmp fdc_test_change_line

; Reads the first sector into the buffer. Nothing tells how densely a disk was written, so it tries each data rate.
fdc_read_boot_sector:
        pushad
        mov word [fdc_sectors_per_track], 1
        mov word [fdc_heads], 1
        xor bl, bl
.rate:  outb FDC_DATA_RATE, bl
        xor ax, ax
        call fdc_read
        jnc .done
        inc bl
        cmp bl, FDC_RATE_COUNT
        jb .rate
        jmp .fail
        exits

; Reads sector AX, counted from the start of the disk, into the buffer.
fdc_read:
        pushad
        xor dx, dx
        div word [fdc_sectors_per_track]
        mov cl, dl
        inc cl                          ; CL = sector, from 1
        xor dx, dx
        div word [fdc_heads]
        mov ch, al                      ; CH = cylinder
        mov bh, dl                      ; BH = head
        mov bl, dl
        shl bl, 2                       ; BL = head and drive, as commands want them
        call fdc_seek
        call dma_prepare
        ; Cylinder, head, sector; size code for 512 bytes; last sector to read; gap and length, which are fixed.
        fdc_send FDC_READ_DATA, bl, ch, bh, cl, 2, cl, 0x1b, 0xff
        call fdc_wait_for_interrupt
        popad
        jmp fdc_get_result

; Sets the DMA controller up to put one sector into the buffer.
dma_prepare:
        pushad
        outb DMA_MASK, DMA_MASKED | DMA_CHANNEL
        outb DMA_MODE, DMA_TO_MEMORY | DMA_CHANNEL
        outb DMA_LOW_BYTE_NEXT, 0
        mov bx, buffer
        outb DMA_ADDRESS, bl
        outb DMA_ADDRESS, bh
        outb DMA_PAGE, PROGRAM_SEGMENT >> 12
        mov bx, SECTOR_SIZE - 1
        outb DMA_COUNT, bl
        outb DMA_COUNT, bh
        outb DMA_MASK, DMA_CHANNEL
        popad
        ret
