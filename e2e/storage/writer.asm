; A boot sector that writes numbered records to the first hard disk, with FLUSH CACHE after each.
; It sends '>' on COM1, then reads two words from it: the first number and a count. Record N is a sector full of the
; word N, at LBA 1 + (N * STRIDE) % SLOTS. It answers '.' when a record's flush has completed, or '!' for an error.
bits 16
org 0x7c00

COM1            equ 0x3f8
COM1_STATUS     equ COM1 + 5
DATA_READY      equ 0x01
SEND_READY      equ 0x20
ATA_DATA        equ 0x1f0
ATA_COUNT       equ 0x1f2
ATA_COMMAND     equ 0x1f7
LBA_MASTER      equ 0xe0
WRITE_SECTORS   equ 0x30
FLUSH_CACHE     equ 0xe7
BUSY            equ 0x80
ERROR           equ 0x01

        cli
prompt: mov bl, '>'
        call send
        call receive
        mov si, bx
        call receive
        mov di, bx

record: mov ax, STRIDE
        mul si
        mov cx, SLOTS
        div cx
        mov bx, dx
        inc bx
        mov dx, ATA_COUNT
%macro next_register 1
        mov al, %1
        out dx, al
        inc dx
%endmacro
        next_register 1
        next_register bl
        next_register bh
        next_register 0
        next_register LBA_MASTER
        mov bl, '.'
        mov al, WRITE_SECTORS
        call command
        mov dx, ATA_DATA
        mov ax, si
        mov cx, 256
.word:  out dx, ax
        loop .word
        call finish
        mov al, FLUSH_CACHE
        call command
        call send
        inc si
        dec di
        jnz record
        jmp prompt

command: mov dx, ATA_COMMAND
        out dx, al
; Waits for the drive, and puts '!' in BL if it failed.
finish: mov dx, ATA_COMMAND
        in al, dx
        test al, BUSY
        jnz finish
        test al, ERROR
        jz .done
        mov bl, '!'
.done:  ret

send:   mov dx, COM1_STATUS
        in al, dx
        test al, SEND_READY
        jz send
        mov dx, COM1
        mov al, bl
        out dx, al
        ret

; Reads a little-endian word into BX.
receive: call .byte
.byte:  mov dx, COM1_STATUS
        in al, dx
        test al, DATA_READY
        jnz .ready
        sti
        hlt
        cli
        jmp .byte
.ready: mov dx, COM1
        in al, dx
        mov bl, bh
        mov bh, al
        ret

        times 510 - ($ - $$) db 0
        dw 0xaa55
