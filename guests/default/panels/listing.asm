; What the boxes of the disc and the floppy share: a row for the drive, a row for the medium, and then its files.
; Every routine here takes the panel in BX.

DRIVE_ROW       equ 0
MEDIUM_ROW      equ 1
FIRST_FILE_ROW  equ 3
FILE_ROWS       equ 6
NAME_WIDTH      equ 25
FILE_WIDTH      equ 36

        section .bss
listing_count:  resd 1
listing_label:  resb LINE_CAPACITY + 1

        section .text
; Shows the line as the state of the drive.
listing_show_drive:
        push ax
        mov ax, DIM_COLOR << 8 | DRIVE_ROW
        call panel_show
        pop ax
        ret

; Shows the line as the state of the medium, and reports it.
listing_report:
        push ax
        mov ax, BRIGHT_COLOR << 8 | MEDIUM_ROW
        call panel_show
        pop ax
        jmp log_event

; Empties the box below the row of the drive.
listing_clear:
        pushad
        mov dword [listing_count], 0
        mov byte [listing_label], 0
        call line_clear
        mov ax, TEXT_COLOR << 8 | MEDIUM_ROW
.row:   call panel_show
        inc al
        cmp al, FIRST_FILE_ROW + FILE_ROWS
        jb .row
        popad
        ret

; Takes the CX bytes at SI as the label of the medium.
listing_set_label:
        pushad
        call line_clear
        call line_add_field
        mov si, line
        mov di, listing_label
        mov cx, LINE_CAPACITY + 1
        rep movsb
        popad
        ret

; Adds the file whose name is in the line. EAX is its size, and CL is 1 for a directory.
listing_add:
        pushad
        cmp word [line_length], NAME_WIDTH
        jbe .fits
        mov word [line_length], NAME_WIDTH - 3
        append "..."
.fits:  test cl, cl
        jnz .directory
        mov cx, FILE_WIDTH
        call line_add_number
        jmp .show
.directory:
        mov cx, FILE_WIDTH - 5
        call line_pad
        append "<DIR>"

.show:  point si, "  ", 0
        call serial_write
        call serial_send_line
        mov eax, [listing_count]
        inc dword [listing_count]
        cmp eax, FILE_ROWS
        jb .row
        say "and "                      ; the last row gives up its file to count those that do not fit
        sub eax, FILE_ROWS - 2
        xor cx, cx
        call line_add_number
        append " more"
        mov al, FILE_ROWS - 1
.row:   add al, FIRST_FILE_ROW
        mov ah, TEXT_COLOR
        call panel_show
        popad
        ret

; Adds the label and the number of files to the line, and reports it.
listing_finish:
        pushad
        mov si, listing_label
        cmp byte [si], 0
        jne .label
        point si, "without a label", 0
.label: call line_add_string
        append ", "
        mov eax, [listing_count]
        xor cx, cx
        call line_add_number
        append " file"
        cmp eax, 1
        je .report
        append "s"
.report:
        call listing_report
        popad
        ret
