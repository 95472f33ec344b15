; ATAPI: the SCSI commands of a CD drive (the MMC standard), sent as 12-byte packets over ATA.
; Numbers in packets and answers have their high byte first.

CD_SECTOR_SIZE      equ 2048
PACKET_SIZE         equ 12
READY_ATTEMPTS      equ 4

TEST_UNIT_READY     equ 0x00
REQUEST_SENSE       equ 0x03
START_STOP_UNIT     equ 0x1b
PREVENT_REMOVAL     equ 0x1e
READ_10             equ 0x28
GET_EVENT_STATUS    equ 0x4a
MODE_SENSE_10       equ 0x5a

TRAY_EJECT          equ 0x02            ; for START STOP UNIT
TRAY_LOAD           equ 0x03

POLLED              equ 0x01            ; for GET EVENT STATUS NOTIFICATION
MEDIA_CLASS         equ 0x10
EVENT_EJECT_REQUEST equ 1
EVENT_NEW_MEDIA     equ 2
MEDIA_TRAY_OPEN     equ 0x01
MEDIA_PRESENT       equ 0x02

CAPABILITIES_PAGE   equ 0x2a            ; for MODE SENSE
LOCK_STATE_BYTE     equ 8 + 6           ; byte 6 of the page, which follows a header
LOCK_STATE_BIT      equ 1

        section .bss
packet:         resb PACKET_SIZE

; Fills the packet with these bytes, then zeros. Changes SI.
%macro prepare 1-*
        point si, %{1:-1}
        [section .data]
        times PACKET_SIZE - %0 db 0
        __SECT__
        call atapi_prepare
%endmacro

        section .text
atapi_prepare:
        pushad
        mov di, packet
        mov cx, PACKET_SIZE
        rep movsb
        popad
        ret

; Sends the packet to the CD drive and reads its answer, if it has one, into the buffer.
atapi_send:
        pushad
        mov bp, cd_drive
        mov eax, CD_SECTOR_SIZE << 8    ; LBA mid and high hold the most bytes that we take at a time
        mov bl, PACKET
        call ata_start
        call ata_wait_for_data
        jc .fail
        mov dx, [bp + AtaDrive.channel]
        mov si, packet
        mov cx, PACKET_SIZE / 2
        rep outsw

        mov di, buffer
.piece: call ata_wait
        jc .fail
        test al, ATA_DATA_REQUEST
        jz .done
        ata_in ATA_LBA_MID              ; now they hold the size of this piece
        mov cl, al
        ata_in ATA_LBA_HIGH
        mov ch, al
        inc cx
        shr cx, 1
        mov dx, [bp + AtaDrive.channel]
        rep insw
        jmp .piece
        exits

; Asks what happened since the last time. Results: AL = an EVENT_ number or 0, AH = MEDIA_ bits.
cd_get_event:
        push si
        prepare GET_EVENT_STATUS, POLLED, 0, 0, MEDIA_CLASS, 0, 0, 0, 8
        call atapi_send
        mov ax, [buffer + 4]
        pop si
        ret

; Result: AL = 1 if the tray is locked, else 0.
cd_get_lock:
        push si
        prepare MODE_SENSE_10, 0, CAPABILITIES_PAGE, 0, 0, 0, 0, 0, LOCK_STATE_BYTE + 2
        call atapi_send
        mov al, 0
        jc .done
        bt word [buffer + LOCK_STATE_BYTE], LOCK_STATE_BIT
        setc al
.done:  pop si
        ret

; Locks the tray if AL is 1, and unlocks it if AL is 0.
cd_set_lock:
        push si
        prepare PREVENT_REMOVAL
        jmp cd_send_with_action

; Moves the tray as AL says: TRAY_EJECT or TRAY_LOAD.
cd_move_tray:
        push si
        prepare START_STOP_UNIT
cd_send_with_action:
        mov [packet + 4], al
        call atapi_send
        pop si
        ret

; After a change of disc, a drive fails commands until the guest has fetched the reason ("unit attention"). That way,
; no guest takes the new disc for the old. Fails if the drive does not get ready.
cd_wait_until_ready:
        pushad
        mov cx, READY_ATTEMPTS
.try:   prepare TEST_UNIT_READY
        call atapi_send
        jnc .done
        prepare REQUEST_SENSE, 0, 0, 0, 18
        call atapi_send
        loop .try
        jmp .fail
        exits

; Reads sector EAX of the disc into the buffer.
cd_read:
        pushad
        prepare READ_10, 0, 0, 0, 0, 0, 0, 0, 1
        xchg al, ah                     ; reverse the four bytes
        rol eax, 16
        xchg al, ah
        mov [packet + 2], eax
        call atapi_send
        popad
        ret
