; DRIVEBAY.SYS: a guest that shows what a PC's drives are doing.
;
; It runs in real mode, with code, data and stack in one segment. It asks the BIOS only for the video mode, keys and
; the time; the drives are driven through their ports.
;
; Throughout:
;   DS, ES and SS are this segment, FS is the screen and GS is the BIOS data area.
;   A routine keeps every register except those that its comment names as results.
;   A routine that can fail sets the carry flag if it did.

        bits 16
        cpu 386
        org 0

%include "layout.asm"
%include "macros.asm"

SCREEN_SEGMENT    equ 0xb800
BIOS_DATA_SEGMENT equ 0x0040
POLL_TICKS        equ 4                 ; the timer ticks 18.2 times a second

        section .bss
variables:
last_poll:      resw 1
buffer:         resb 2048               ; every drive reads into this, a sector at a time

        section .text
start:  mov ax, cs
        mov ds, ax
        mov es, ax
        mov ss, ax
        xor sp, sp                      ; the stack grows down from the end of the segment
        push SCREEN_SEGMENT
        pop fs
        push BIOS_DATA_SEGMENT
        pop gs
        cld
        mov di, variables
        mov cx, variables_end - variables
        xor al, al
        rep stosb

        call screen_start
        call desktop_draw
        call serial_start
        call ata_find_drives
        call fdc_start
        call read_all_drives

; No drive raises an interrupt when its medium changes, so the guest has to ask again and again.
main_loop:
        call read_key
        jc .no_key
        call handle_key
        jmp main_loop
.no_key:
        mov ax, [gs:BIOS_TICKS]
        sub ax, [last_poll]
        cmp ax, POLL_TICKS
        jb .sleep
        add [last_poll], ax
        call disc_poll
        call floppy_poll
.sleep: hlt                             ; until the timer, the keyboard or COM1 interrupts
        jmp main_loop

read_all_drives:
        pushad
        call disc_refresh
        call floppy_refresh
        call note_refresh
        mov bx, events_panel
        say "ready"
        call log_event
        popad
        ret

; Gives a character from COM1 or the keyboard in AL, and changes AH. Fails if none is waiting.
read_key:
        call serial_read
        jnc .done
        mov ah, 0x01                    ; BIOS: is a key waiting?
        int 0x16
        stc
        jz .done
        mov ah, 0x00                    ; BIOS: take it
        int 0x16
        clc
.done:  ret

; Acts on the character in AL.
handle_key:
        cmp byte [note_editing], 0
        jne note_key
        pushad
        or al, 'a' - 'A'
        mov si, commands
.next:  cmp al, [si + Command.key]
        jne .other
        call [si + Command.routine]
.other: add si, Command_size
        cmp si, commands_end
        jb .next
        popad
        ret

struc Command
  .key:         resb 1
  .routine:     resw 1
endstruc

%macro command 2
        db %1
        dw %2
%endmacro

commands:
        command 'e', disc_toggle_tray
        command 'l', disc_toggle_lock
        command 'n', note_edit
        command 'r', read_all_drives
commands_end:

%include "console/line.asm"
%include "console/screen.asm"
%include "console/serial.asm"
%include "drivers/interrupts.asm"
%include "drivers/ata.asm"
%include "drivers/atapi.asm"
%include "drivers/fdc.asm"
%include "filesystems/iso9660.asm"
%include "filesystems/fat12.asm"
%include "panels/desktop.asm"
%include "panels/listing.asm"
%include "panels/disc.asm"
%include "panels/floppy.asm"
%include "panels/note.asm"

        section .bss
variables_end:
