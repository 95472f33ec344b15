; The line: a buffer in which a message is put together before it goes to the screen, to COM1 or to both.

LINE_CAPACITY   equ 80

        section .bss
line:           resb LINE_CAPACITY + 1  ; always ends with a zero
line_length:    resw 1

        section .text
line_clear:
        mov word [line_length], 0
        mov byte [line], 0
        ret

; Adds the character in AL, if there is room.
line_add_char:
        push bx
        mov bx, [line_length]
        cmp bx, LINE_CAPACITY
        jae .done
        mov [line + bx], al
        mov byte [line + bx + 1], 0
        inc word [line_length]
.done:  pop bx
        ret

; Adds the string at SI, which ends with a zero.
line_add_string:
        pushad
.next:  lodsb
        test al, al
        jz .done
        call line_add_char
        jmp .next
.done:  popad
        ret

; Adds CX bytes at SI that came from a disk, without the spaces or zeros that pad them. A disk can hold anything, so
; whatever a terminal might take for a command becomes a question mark.
line_add_field:
        pushad
        mov bx, cx
.trim:  jcxz .done
        test byte [si + bx - 1], ~' '
        jnz .next
        dec bx
        dec cx
        jmp .trim
.next:  lodsb
        call is_printable
        jnc .add
        mov al, '?'
.add:   call line_add_char
        loop .next
.done:  popad
        ret

; Fails unless AL is printable ASCII.
is_printable:
        cmp al, ' '
        jb .done
        cmp al, DELETE
        cmc
.done:  ret

; Adds EAX in decimal, after as many spaces as it takes to end in column CX.
line_add_number:
        pushad
        mov ebx, 10
        xor si, si                      ; digits on the stack: division yields the last one first
.divide:
        xor edx, edx
        div ebx
        push dx
        inc si
        test eax, eax
        jnz .divide
        sub cx, si
        call line_pad
.digit: pop ax
        add al, '0'
        call line_add_char
        dec si
        jnz .digit
        popad
        ret

; Adds spaces until the line is CX long.
line_pad:
        push ax
        mov al, ' '
.next:  cmp [line_length], cx
        jge .done
        call line_add_char
        jmp .next
.done:  pop ax
        ret
