; The boot sector of a 720 KiB FAT12 floppy. The BIOS loads it to 0000:7C00 and jumps there, with the number of the
; drive in DL. It finds DRIVEBAY.SYS in the root directory, loads it through the BIOS and starts it.

%include "layout.asm"

        bits 16
        cpu 386
        org 0x7c00

SECTORS_PER_CLUSTER equ 2
FAT_COUNT           equ 2
SECTORS_PER_FAT     equ 3
ROOT_ENTRIES        equ 112
SECTORS_PER_TRACK   equ 9
HEADS               equ 2
CYLINDERS           equ 80

ROOT_START          equ 1 + FAT_COUNT * SECTORS_PER_FAT
ROOT_SECTORS        equ ROOT_ENTRIES * FatEntry_size / SECTOR_SIZE
DATA_START          equ ROOT_START + ROOT_SECTORS
FIRST_CLUSTER       equ 2

        jmp short start
        nop

; The BIOS parameter block describes the disk to whoever reads it.
        db "DRIVEBAY"                   ; who formatted it
        dw SECTOR_SIZE
        db SECTORS_PER_CLUSTER
        dw 1                            ; sectors before the first FAT: this one
        db FAT_COUNT
        dw ROOT_ENTRIES
        dw CYLINDERS * HEADS * SECTORS_PER_TRACK
        db 0xf9                         ; media descriptor: 3.5 inch, double density
        dw SECTORS_PER_FAT
        dw SECTORS_PER_TRACK
        dw HEADS
        dd 0, 0                         ; hidden sectors and 32-bit size: for hard disks
drive:  db 0, 0
        db 0x29                         ; a serial number, label and type follow
        dd 0x0db0_0001
        db "NO NAME    ", "FAT12   "

start:  xor ax, ax
        mov ds, ax
        mov ss, ax
        mov sp, $$                      ; the stack grows down from this code
        sti
        cld
        mov [drive], dl
        push PROGRAM_SEGMENT
        pop es

        mov ax, ROOT_START
        mov cx, ROOT_SECTORS
        call read_sectors

        xor bx, bx
.search:
        mov si, file_name
        lea di, [bx + FatEntry.name]
        mov cx, FAT_NAME_LENGTH
        repe cmpsb
        je .found
        add bx, FatEntry_size
        cmp bx, ROOT_ENTRIES * FatEntry_size
        jb .search
        mov si, not_bootable
        jmp give_up

; Like the boot sector of MS-DOS, this one takes the file to be in one piece, and so needs no FAT.
.found: mov ax, [es:bx + FatEntry.cluster]
        imul ax, SECTORS_PER_CLUSTER
        add ax, DATA_START - FIRST_CLUSTER * SECTORS_PER_CLUSTER
        mov cx, [es:bx + FatEntry.size]
        add cx, SECTOR_SIZE - 1
        shr cx, SECTOR_SHIFT
        call read_sectors
        jmp PROGRAM_SEGMENT:0

; Reads CX sectors, starting with number AX, to ES:0000.
read_sectors:
        xor bx, bx
.next:  pusha
        mov dl, SECTORS_PER_TRACK
        div dl                          ; AL = track, AH = sector in it
        mov cl, ah
        inc cl                          ; sectors count from 1
        mov dh, al
        and dh, HEADS - 1               ; head
        mov ch, al
        shr ch, 1                       ; cylinder
        mov dl, [drive]
        mov ax, 0x0201                  ; BIOS: read one sector
        int 0x13
        popa
        mov si, read_failed
        jc give_up
        inc ax
        add bx, SECTOR_SIZE
        loop .next
        ret

; Prints the message at SI, waits for a key and starts over.
give_up:
        lodsb
        test al, al
        jz .wait
        mov ah, 0x0e                    ; BIOS: print a character
        xor bx, bx
        int 0x10
        jmp give_up
.wait:  xor ah, ah                      ; BIOS: wait for a key
        int 0x16
        int 0x19                        ; BIOS: boot

file_name:      db "DRIVEBAYSYS"
not_bootable:   db "DRIVEBAY.SYS is not on this disk. Insert another and press a key.", 13, 10, 0
read_failed:    db "The disk cannot be read. Press a key to try again.", 13, 10, 0

        times SECTOR_SIZE - 2 - ($ - $$) db 0
        db 0x55, 0xaa                   ; without this signature, the BIOS does not boot a sector
