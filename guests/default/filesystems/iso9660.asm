; The root directory of an ISO 9660 disc (ECMA-119). Numbers are stored twice, and we read the little-endian copy.

ISO_FIRST_DESCRIPTOR  equ 16
ISO_LAST_DESCRIPTOR   equ 31            ; as far as we look
ISO_PRIMARY           equ 1
ISO_LABEL_LENGTH      equ 32
ISO_DIRECTORY         equ 0x02
ISO_MOST_SECTORS      equ 256           ; of a directory, in case its size is nonsense

struc IsoDescriptor
  .type:        resb 1
  .signature:   resb 5                  ; "CD001"
                resb 34
  .label:       resb ISO_LABEL_LENGTH
                resb 84
  .root:                                ; an IsoRecord
endstruc

struc IsoRecord
  .length:      resb 2                  ; 0 where a sector has no more records
  .sector:      resd 2
  .size:        resd 2
  .date:        resb 7
  .flags:       resb 1
                resb 6
  .name_length: resb 1
  .name:
endstruc

        section .text
; Lists the disc in panel BX. If it fails, the line says why.
iso_list:
        pushad
        mov eax, ISO_FIRST_DESCRIPTOR
.descriptor:
        say "not an ISO 9660 disc"
        call cd_read
        jc .fail
        cmp dword [buffer + IsoDescriptor.signature], "CD00"
        jne .fail
        cmp byte [buffer + IsoDescriptor.type], ISO_PRIMARY
        je .primary
        inc ax
        cmp ax, ISO_LAST_DESCRIPTOR
        jbe .descriptor
        jmp .fail

.primary:
        mov si, buffer + IsoDescriptor.label
        mov cx, ISO_LABEL_LENGTH
        call listing_set_label
        mov eax, [buffer + IsoDescriptor.root + IsoRecord.sector]
        mov edx, [buffer + IsoDescriptor.root + IsoRecord.size]
        mov cx, ISO_MOST_SECTORS
.sector:
        say "read failed"
        call cd_read
        jc .fail
        call iso_list_sector
        inc eax
        sub edx, CD_SECTOR_SIZE
        jbe .done
        loop .sector
        exits

; Lists the records in the buffer. A record never crosses from one sector into the next.
iso_list_sector:
        pushad
        mov di, buffer
.next:  movzx dx, byte [di + IsoRecord.length]
        cmp dx, IsoRecord.name
        jbe .done
        cmp byte [di + IsoRecord.name], 1       ; the names 0 and 1 stand for this directory and its parent
        jbe .skip
        call iso_name
        mov eax, [di + IsoRecord.size]
        test byte [di + IsoRecord.flags], ISO_DIRECTORY
        setnz cl
        call listing_add
.skip:  add di, dx
        cmp di, buffer + CD_SECTOR_SIZE - IsoRecord.name
        jb .next
.done:  popad
        ret

; Puts the name of the record at DI into the line. "NOTES.;1" is version 1 of a file without an extension.
iso_name:
        pushad
        lea si, [di + IsoRecord.name]
        movzx cx, byte [di + IsoRecord.name_length]
        xor bx, bx
.scan:  cmp bx, cx
        jae .end
        cmp byte [si + bx], ';'
        je .end
        inc bx
        jmp .scan
.end:   mov cx, bx
        jcxz .add
        cmp byte [si + bx - 1], '.'
        jne .add
        dec cx
.add:   call line_clear
        call line_add_field
        popad
        ret
