; The VGA's text screen: 25 rows of 80 cells, each a character and an attribute (background * 16 + foreground).

COLUMNS         equ 80
ROWS            equ 25
ROW_BYTES       equ COLUMNS * 2

; Where in the screen's memory a cell is.
%define cell(row, column) ((row) * ROW_BYTES + (column) * 2)

FRAME_COLOR     equ 0x13
TITLE_COLOR     equ 0x1b
TEXT_COLOR      equ 0x17
DIM_COLOR       equ 0x18
BRIGHT_COLOR    equ 0x1f
NOTE_COLOR      equ 0x1e
BAR_COLOR       equ 0x3f
KEY_COLOR       equ 0x3e

DAC_WRITE_INDEX equ 0x3c8
DAC_DATA        equ 0x3c9

        section .data
; Softer shades for the colours above: the entry of the DAC, then red, green and blue from 0 to 63.
shades: db 0x01,  4,  6, 11             ; colour 1
        db 0x03,  9, 21, 33             ; colour 3
        db 0x07, 47, 50, 55             ; colour 7
        db 0x38, 31, 35, 42             ; colour 8
        db 0x3b, 28, 52, 63             ; colour 11
        db 0x3e, 63, 54, 26             ; colour 14
SHADE_COUNT     equ ($ - shades) / 4

        section .text
screen_start:
        pushad
        mov ax, 0x0003                  ; BIOS: set mode 3, colour text
        int 0x10
        call cursor_hide
        mov si, shades
        mov cx, SHADE_COUNT
.shade: mov dx, DAC_WRITE_INDEX
        outsb
        mov dx, DAC_DATA
        times 3 outsb
        loop .shade
        popad
        ret

; Fills CX cells from DI with the character AL in attribute AH. Result: DI is past them.
screen_fill:
        push cx
        jcxz .done
.next:  mov [fs:di], ax
        add di, 2
        loop .next
.done:  pop cx
        ret

; Shows the line in the CX cells from DI, in attribute AH, cut or padded to fit.
screen_show_line:
        pushad
        mov si, line
.next:  lodsb
        test al, al
        jz .pad
        mov [fs:di], ax
        add di, 2
        loop .next
.pad:   mov al, ' '
        call screen_fill
        popad
        ret

; Shows the string at SI from DI on, in attribute AH. Results: SI is past its zero, and DI past its last cell.
screen_write:
        push ax
.next:  lodsb
        test al, al
        jz .done
        mov [fs:di], ax
        add di, 2
        jmp .next
.done:  pop ax
        ret

; Puts the cursor on the cell at DI.
cursor_move:
        pushad
        mov ax, di
        shr ax, 1
        mov dl, COLUMNS
        div dl
        mov dh, al                      ; row
        mov dl, ah                      ; column
        xor bh, bh
        mov ah, 0x02                    ; BIOS: move the cursor
        int 0x10
        popad
        ret

cursor_hide:
        push di
        mov di, cell(ROWS, 0)           ; just off the screen
        call cursor_move
        pop di
        ret
