; The screen's layout: a title, four boxes and a row of keys; and the log in the last box.

; A box. The routines that draw in one take it in BX.
struc Panel
  .inside:      resw 1                  ; its first cell of text
  .width:       resw 1                  ; of the text
  .rows:        resw 1
  .title:       resw 1
  .source:      resw 1                  ; what its events start with
endstruc

; Name, top row, left column, outer width, outer height, title, source.
%macro panel 7
%1:     dw cell(%2 + 1, %3 + 2), %4 - 4, %5 - 2, %%title, %%source
%%title:  db " ", %6, " ", 0
%%source: db %7, ": ", 0
%endmacro

TIME_WIDTH      equ 10

        section .data
        panel disc_panel,    1,  0, 40, 11, "CD/DVD", "CD/DVD"
        panel floppy_panel,  1, 40, 40, 11, "Floppy", "Floppy"
        panel note_panel,   12,  0, 80,  3, "Hard disk", "Hard disk"
        panel events_panel, 15,  0, 80,  9, "Events", "Guest"

; Left, middle and right of a row of a box, in code page 437.
box_top:        db 0xda, 0xc4, 0xbf
box_middle:     db 0xb3, " ",  0xb3
box_bottom:     db 0xc0, 0xc4, 0xd9

; Pairs of a key and its meaning.
main_keys:      db "E", 0, "Open/close tray", 0, "L", 0, "Lock/unlock tray", 0
                db "N", 0, "Write a note", 0, "R", 0, "Read again", 0, 0
editing_keys:   db "Enter", 0, "Save the note", 0, "Esc", 0, "Cancel", 0, 0

        section .text
desktop_draw:
        pushad
        say "  Drivebay ", 0xfa, " change a disc or a floppy, and watch this PC notice"
        mov di, cell(0, 0)
        mov cx, COLUMNS
        mov ah, BAR_COLOR
        call screen_show_line
        mov bx, disc_panel
        call panel_draw
        mov bx, floppy_panel
        call panel_draw
        mov bx, note_panel
        call panel_draw
        mov bx, events_panel
        call panel_draw
        mov si, main_keys
        call show_keys
        popad
        ret

; Shows the keys at SI in the last row.
show_keys:
        pushad
        mov di, cell(ROWS - 1, 0)
        mov ax, BAR_COLOR << 8 | ' '
        mov cx, COLUMNS
        call screen_fill
        mov di, cell(ROWS - 1, 2)
.key:   mov ah, KEY_COLOR
        call screen_write
        add di, cell(0, 1)
        mov ah, BAR_COLOR
        call screen_write
        add di, cell(0, 4)
        cmp byte [si], 0
        jne .key
        popad
        ret

; Draws the box, empty.
panel_draw:
        pushad
        mov di, [bx + Panel.inside]
        sub di, cell(1, 2)
        mov si, box_top
        call panel_draw_row
        mov si, box_middle
        mov cx, [bx + Panel.rows]
.row:   call panel_draw_row
        loop .row
        mov si, box_bottom
        call panel_draw_row

        mov di, [bx + Panel.inside]
        sub di, cell(1, 0)
        mov si, [bx + Panel.title]
        mov ah, TITLE_COLOR
        call screen_write
        popad
        ret

; Draws a row of the box at DI, from the three characters at SI. Result: DI is a row lower.
panel_draw_row:
        pushad
        mov ah, FRAME_COLOR
        lodsb
        mov [fs:di], ax
        add di, 2
        lodsb
        mov cx, [bx + Panel.width]
        add cx, 2
        call screen_fill
        lodsb
        mov [fs:di], ax
        popad
        add di, ROW_BYTES
        ret

; Shows the line in row AL of the box, in attribute AH.
panel_show:
        pushad
        movzx di, al
        imul di, ROW_BYTES
        add di, [bx + Panel.inside]
        mov cx, [bx + Panel.width]
        call screen_show_line
        popad
        ret

; Reports the line as an event of panel BX, on the screen and on COM1.
log_event:
        pushad
        call log_scroll
        mov ah, TITLE_COLOR
        mov si, [bx + Panel.source]
        call serial_write
        push di
        add di, cell(0, TIME_WIDTH)
        call screen_write
        pop dx                          ; what is left of the row takes the message
        mov cx, dx
        sub cx, di
        sar cx, 1
        add cx, [events_panel + Panel.width]
        mov ah, TEXT_COLOR
        call screen_show_line
        mov di, dx
        call log_time
        call serial_send_line
        popad
        ret

; Moves the log up by a row. Result: DI is its last row.
log_scroll:
        push ax
        push bx
        push cx
        mov di, [events_panel + Panel.inside]
        mov cx, [events_panel + Panel.rows]
        dec cx
.row:   imul bx, [events_panel + Panel.width], 2
.cell:  mov ax, [fs:di + bx + ROW_BYTES - 2]
        mov [fs:di + bx - 2], ax
        sub bx, 2
        jnz .cell
        add di, ROW_BYTES
        loop .row
        pop cx
        pop bx
        pop ax
        ret

; Shows the time of day at DI.
log_time:
        pushad
        mov ah, 0x02                    ; BIOS: read the clock into CH, CL and DH, in binary-coded decimal
        int 0x1a
        mov al, ch
        call .two_digits
        mov al, cl
        call .next_field
        mov al, dh
        call .next_field
        popad
        ret
.next_field:
        mov word [fs:di], DIM_COLOR << 8 | ':'
        add di, 2
.two_digits:
        aam 16                          ; AH = high digit, AL = low digit
        add ax, '00'
        mov [fs:di], ah
        mov [fs:di + 2], al
        mov byte [fs:di + 1], DIM_COLOR
        mov byte [fs:di + 3], DIM_COLOR
        add di, 4
        ret
