; The root directory of a FAT12 floppy. It has a fixed place and size, so listing it needs no FAT.

FAT_END             equ 0x00            ; as the first byte of a name
FAT_DELETED         equ 0xe5
FAT_LABEL           equ 0x08            ; attributes
FAT_DIRECTORY       equ 0x10
FAT_LONG_NAME       equ 0x0f            ; a piece of a long name, which hides behind this impossible mix

; The start of the boot sector: see boot.asm for one that is filled in.
struc BootSector
                        resb 11
  .sector_size:         resw 1
  .sectors_per_cluster: resb 1
  .reserved_sectors:    resw 1
  .fat_count:           resb 1
  .root_entries:        resw 1
  .total_sectors:       resw 1
  .media:               resb 1
  .sectors_per_fat:     resw 1
  .sectors_per_track:   resw 1
  .heads:               resw 1
endstruc

        section .text
; Lists the floppy in panel BX. If it fails, the line says why.
fat_list:
        pushad
        say "read failed"
        call fdc_read_boot_sector
        jc .fail
        say "not a FAT12 disk"
        call fat_take_geometry
        jc .fail

        movzx ax, byte [buffer + BootSector.fat_count]
        imul ax, [buffer + BootSector.sectors_per_fat]
        add ax, [buffer + BootSector.reserved_sectors]
        mov cx, [buffer + BootSector.root_entries]
.sector:
        say "read failed"
        call fdc_read
        jc .fail
        inc ax
        mov si, buffer
.entry: cmp byte [si + FatEntry.name], FAT_END
        je .done
        call fat_list_entry
        dec cx
        jz .done
        add si, FatEntry_size
        cmp si, buffer + SECTOR_SIZE
        jb .entry
        jmp .sector
        exits

; Tells the driver the shape of the disk, from the boot sector in the buffer. Fails if that makes no sense.
fat_take_geometry:
        pushad
        cmp word [buffer + BootSector.sector_size], SECTOR_SIZE
        jne .fail
        cmp word [buffer + BootSector.root_entries], 0
        je .fail
        mov ax, [buffer + BootSector.sectors_per_track]
        test ax, ax
        jz .fail
        mov [fdc_sectors_per_track], ax
        mov ax, [buffer + BootSector.heads]
        mov [fdc_heads], ax
        dec ax
        cmp ax, 1                       ; a floppy has one side or two
        ja .fail
        exits

; Lists the entry at SI.
fat_list_entry:
        pushad
        mov dl, [si + FatEntry.attributes]
        cmp byte [si + FatEntry.name], FAT_DELETED
        je .done
        cmp dl, FAT_LONG_NAME
        je .done
        test dl, FAT_LABEL
        jz .file
        mov cx, FAT_NAME_LENGTH
        call listing_set_label
        jmp .done

.file:  mov eax, [si + FatEntry.size]
        call line_clear
        mov cx, FatEntry.extension
        call line_add_field
        add si, cx
        cmp byte [si], ' '
        je .add
        append "."
        mov cx, FAT_NAME_LENGTH - FatEntry.extension
        call line_add_field
.add:   test dl, FAT_DIRECTORY
        setnz cl
        call listing_add
.done:  popad
        ret
