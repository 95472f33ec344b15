; Shorthand that every file uses.

; Writes a byte to a port. Changes AL and DX.
%macro outb 2
        mov al, %2
        mov dx, %1
        out dx, al
%endmacro

; Reads a port into AL. Changes DX.
%macro inb 1
        mov dx, %1
        in al, dx
%endmacro

; Points a register at constant bytes, which are kept out of the way of the code.
%macro point 2+
        [section .data]
%%bytes: db %2
        __SECT__
        mov %1, %%bytes
%endmacro

; Adds constant text to the line (see console/line.asm).
%macro append 1+
        push si
        point si, %1, 0
        call line_add_string
        pop si
%endmacro

; Starts a new line with constant text.
%macro say 1+
        call line_clear
        append %1
%endmacro

; Ends a routine that began with PUSHAD. It has two exits: .done clears the carry flag, and .fail sets it.
%macro exits 0
.done:  popad
        clc
        ret
.fail:  popad
        stc
        ret
%endmacro

CR              equ 13
LF              equ 10
BACKSPACE       equ 8
ESCAPE          equ 27
DELETE          equ 127
