; ATA, by polled PIO. A PC has two channels, each a block of eight ports that two drives share.

PRIMARY_CHANNEL     equ 0x1f0
SECONDARY_CHANNEL   equ 0x170

; Registers, from the first port of the channel, which is the 16-bit data port.
ATA_FEATURES        equ 1
ATA_COUNT           equ 2
ATA_LBA_LOW         equ 3
ATA_LBA_MID         equ 4
ATA_LBA_HIGH        equ 5
ATA_DEVICE          equ 6
ATA_STATUS          equ 7               ; when read
ATA_COMMAND         equ 7               ; when written
ATA_CONTROL         equ 0x206

ATA_ERROR           equ 0x01            ; bits of the status
ATA_DATA_REQUEST    equ 0x08
ATA_BUSY            equ 0x80
ATA_NO_INTERRUPTS   equ 0x02            ; in the control register
ATA_FIRST_DRIVE     equ 0xe0            ; in the device register, with LBA addressing
ATA_SECOND_DRIVE    equ 0xf0

READ_SECTORS        equ 0x20
WRITE_SECTORS       equ 0x30
PACKET              equ 0xa0
IDENTIFY_PACKET     equ 0xa1
FLUSH_CACHE         equ 0xe7
IDENTIFY            equ 0xec

IDENTITY_SECTORS    equ 60 * 2          ; where the answer to IDENTIFY has the size of the disk

; Where a drive is. The routines here take one of these in BP.
struc AtaDrive
  .channel:     resw 1                  ; 0 if no such drive was found
  .device:      resw 1
endstruc

; Writes a byte to a register of the drive. Changes AL and DX.
%macro ata_out 2
        mov al, %2
        mov dx, [bp + AtaDrive.channel]
        add dx, %1
        out dx, al
%endmacro

; Reads a register of the drive into AL. Changes DX.
%macro ata_in 1
        mov dx, [bp + AtaDrive.channel]
        add dx, %1
        in al, dx
%endmacro

        section .data
ata_places:
        dw PRIMARY_CHANNEL, ATA_FIRST_DRIVE
        dw PRIMARY_CHANNEL, ATA_SECOND_DRIVE
        dw SECONDARY_CHANNEL, ATA_FIRST_DRIVE
        dw SECONDARY_CHANNEL, ATA_SECOND_DRIVE
ata_places_end:

        section .bss
hard_disk:          resb AtaDrive_size
hard_disk_sectors:  resd 1
cd_drive:           resb AtaDrive_size

        section .text
; Finds the first hard disk and the first CD drive. Each kind refuses the other's command to identify itself.
ata_find_drives:
        pushad
        mov bp, ata_places_end - AtaDrive_size  ; backwards, so that the first of a kind is the one that is kept
.place: ata_out ATA_CONTROL, ATA_NO_INTERRUPTS
        ata_out ATA_DEVICE, [bp + AtaDrive.device]
        ata_in ATA_STATUS
        cmp al, 0xff                    ; nothing drives the bus
        je .next
        mov ecx, [bp]
        xor eax, eax
        mov bl, IDENTIFY
        call ata_read_command
        jc .not_disk
        mov [hard_disk], ecx
        mov eax, [buffer + IDENTITY_SECTORS]
        mov [hard_disk_sectors], eax
        jmp .next
.not_disk:
        mov bl, IDENTIFY_PACKET
        call ata_read_command
        jc .next
        mov [cd_drive], ecx
.next:  sub bp, AtaDrive_size
        cmp bp, ata_places
        jae .place
        popad
        ret

; Waits until the drive is not busy, and gives its status in AL. Fails on an error or a time-out.
ata_wait:
        push dx
        call timeout_start
.poll:  call timeout_check
        jc .done
        ata_in ATA_STATUS
        test al, ATA_BUSY
        jnz .poll
        test al, ATA_ERROR              ; also clears the carry flag
        jz .done
        stc
.done:  pop dx
        ret

; As ata_wait, but also fails unless the drive is ready to move data.
ata_wait_for_data:
        call ata_wait
        jc .done
        test al, ATA_DATA_REQUEST
        jnz .done
        stc
.done:  ret

; Starts command BL for one sector, with the low 24 bits of EAX in the LBA registers.
ata_start:
        pushad
        mov ecx, eax
        ata_out ATA_DEVICE, [bp + AtaDrive.device]
        call ata_wait                   ; an error here is left over from the command before
        ata_out ATA_FEATURES, 0
        ata_out ATA_COUNT, 1
        ata_out ATA_LBA_LOW, cl
        ata_out ATA_LBA_MID, ch
        shr ecx, 16
        ata_out ATA_LBA_HIGH, cl
        ata_out ATA_COMMAND, bl
        popad
        ret

; Runs command BL on sector EAX, and reads the 512 bytes of its answer into the buffer.
ata_read_command:
        pushad
        call ata_start
        call ata_wait_for_data
        jc .fail
        mov dx, [bp + AtaDrive.channel]
        mov di, buffer
        mov cx, SECTOR_SIZE / 2
        rep insw
        exits

; Reads sector EAX of the hard disk into the buffer.
disk_read:
        pushad
        mov bp, hard_disk
        mov bl, READ_SECTORS
        call ata_read_command
        popad
        ret

; Writes the buffer to sector EAX of the hard disk. A drive may keep a write in its cache, where a power cut would
; lose it, so this succeeds only when FLUSH CACHE has.
disk_write:
        pushad
        mov bp, hard_disk
        mov bl, WRITE_SECTORS
        call ata_start
        call ata_wait_for_data
        jc .fail
        mov dx, [bp + AtaDrive.channel]
        mov si, buffer
        mov cx, SECTOR_SIZE / 2
        rep outsw
        call ata_wait
        jc .fail
        mov bl, FLUSH_CACHE
        call ata_start
        call ata_wait
        jc .fail
        exits
