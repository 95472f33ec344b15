; A boot sector that sets the video modes that it is sent on COM1, and draws in them through the video BIOS. A mode is
; three nibbles, each added to "0"; those from 100h up are VBE's. It answers "." if the BIOS took the mode, else "!".

        bits 16
        org 0x7c00

COM1_DATA     equ 0x3f8
COM1_STATUS   equ 0x3fd
VBE_SUCCESS   equ 0x004f
VBE_BANKS     equ 48

        xor ax, ax
        mov ds, ax
        mov ss, ax
        mov sp, $$
        push 0xa000
        pop es
        cld
        mov al, '>'
answer: mov dx, COM1_DATA
        out dx, al
        xor bx, bx
        mov cx, 3
.digit: call receive
        sub al, '0'
        shl bx, 4
        or bl, al
        loop .digit
        test bh, bh
        jnz vbe_mode

        movzx ax, bl
        int 0x10
        mov ah, 0x01                    ; hide the cursor, which would blink
        mov cx, 0x2000
        int 0x10
        mov ah, 0x02                    ; start low enough to scroll
        xor bh, bh
        mov dx, 23 << 8
        int 0x10
        mov si, 224
.text:  mov ax, si
        or al, 0x20
        mov bx, si
        and bx, 0x7f
        mov cx, 1
        push ax
        mov ah, 0x09                    ; character and colour
        int 0x10
        pop ax
        mov ah, 0x0e                    ; the same again, to move on
        int 0x10
        dec si
        jnz .text
        mov dx, 199
.pixel: mov cx, dx
        mov al, dl
        mov ah, 0x0c                    ; a diagonal, its first part by XOR
        xor bh, bh
        int 0x10
        dec dx
        jns .pixel
        mov al, '.'
        jmp answer

vbe_mode:
        mov ax, 0x4f02
        int 0x10
        cmp ax, VBE_SUCCESS
        mov al, '!'
        jne answer
        xor dx, dx
        xor ebp, ebp
.bank:  mov ax, 0x4f05
        xor bx, bx
        int 0x10
        xor di, di
.fill:  add ebp, 0x01030507
        mov [es:di], ebp
        add di, 4 * 17
        jnc .fill
        inc dx
        cmp dx, VBE_BANKS
        jb .bank
        mov al, '.'
        jmp answer

receive:
        mov dx, COM1_STATUS
        in al, dx
        test al, 1
        jz receive
        mov dx, COM1_DATA
        in al, dx
        ret

        times 510 - ($ - $$) db 0
        dw 0xaa55
