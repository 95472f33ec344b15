; The Hard disk box: a line of text that is kept in the disk's first sector.

NOTE_CAPACITY   equ 70
NOTE_INDENT     equ 6                   ; the width of "note: "
BLANK_SECTORS   equ 256                 ; some file systems leave their first 64 KiB empty, so we look further

        section .data
note_signature: db "DRIVEBAY NOTE 1", 0 ; the digit is the version of this format
NOTE_TEXT       equ $ - note_signature  ; where in the sector the text starts

        section .bss
note_editing:   resb 1
note_length:    resw 1
note:           resb NOTE_CAPACITY

        section .text
; Reads the note, and shows it or why there is none.
note_refresh:
        call note_load
        jc note_report
        say "no note yet"
        cmp word [note_length], 0
        je note_report
        call note_to_line
        ; falls through
; Shows the line in the box, and reports it.
note_report:
        push bx
        mov bx, note_panel
        call note_show_line
        call log_event
        pop bx
        ret

note_show_line:
        pushad
        mov bx, note_panel
        mov ax, NOTE_COLOR << 8
        call panel_show
        popad
        ret

note_to_line:
        pushad
        say "note: "
        mov si, note
        mov cx, [note_length]
        call line_add_field
        popad
        ret

; Reads the note, which is empty on a blank disk. Fails if the disk is not ours to write to; the line then says why.
note_load:
        pushad
        mov word [note_length], 0
        say "no drive"
        cmp word [hard_disk + AtaDrive.channel], 0
        je .fail
        say "read failed"
        xor eax, eax
        call disk_read
        jc .fail
        mov si, buffer
        mov di, note_signature
        mov cx, NOTE_TEXT
        repe cmpsb
        je .ours
        popad
        jmp note_check_blank

.ours:  xor bx, bx
.copy:  lodsb
        test al, al
        jz .done
        mov [note + bx], al
        inc bx
        mov [note_length], bx
        cmp bx, NOTE_CAPACITY
        jb .copy
        exits

; Fails unless the disk starts with nothing but zeros; the line then says why.
note_check_blank:
        pushad
        xor eax, eax
.next:  say "read failed"
        call disk_read
        jc .fail
        say "holds other data, so it is left alone"
        mov si, buffer
.word:  cmp word [si], 0
        jne .fail
        add si, 2
        cmp si, buffer + SECTOR_SIZE
        jb .word
        inc eax
        cmp eax, [hard_disk_sectors]
        jae .done
        cmp eax, BLANK_SECTORS
        jb .next
        exits

; Starts a new note. From here on, keys go to note_key.
note_edit:
        call note_load
        jc note_report
        push si
        mov byte [note_editing], 1
        mov word [note_length], 0
        mov si, editing_keys
        call show_keys
        point si, "Type a note, then Enter: ", 0
        call serial_write
        pop si
        ; falls through
note_show_draft:
        push di
        call note_to_line
        call note_show_line
        imul di, [note_length], 2
        add di, [note_panel + Panel.inside]
        add di, cell(0, NOTE_INDENT)
        call cursor_move
        pop di
        ret

; Acts on the character in AL while a note is being typed.
note_key:
        cmp al, CR
        je note_save
        cmp al, LF
        je note_save
        cmp al, ESCAPE
        je note_cancel
        pushad
        mov bx, [note_length]
        cmp al, BACKSPACE
        je .erase
        cmp al, DELETE                  ; what most terminals send for that key
        je .erase
        call is_printable
        jc .done
        cmp bx, NOTE_CAPACITY
        jae .done
        mov [note + bx], al
        inc word [note_length]
        call serial_put
        jmp .done
.erase: test bx, bx
        jz .done
        dec word [note_length]
        point si, BACKSPACE, " ", BACKSPACE, 0
        call serial_write
.done:  popad
        jmp note_show_draft

note_cancel:
        call note_stop_editing
        jmp note_refresh

note_save:
        pushad
        call note_stop_editing
        mov di, buffer
        mov si, note_signature
        mov cx, NOTE_TEXT
        rep movsb
        mov si, note
        mov cx, [note_length]
        rep movsb
        mov cx, buffer + SECTOR_SIZE
        sub cx, di
        xor eax, eax
        rep stosb
        say "note saved"
        call disk_write
        jnc .report
        say "write failed, so the note is not saved"
.report:
        mov bx, note_panel
        call log_event
        popad
        ret

note_stop_editing:
        push si
        mov byte [note_editing], 0
        mov si, main_keys
        call show_keys
        call cursor_hide
        call serial_end_line
        pop si
        ret
