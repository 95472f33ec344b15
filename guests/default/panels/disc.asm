; The CD/DVD box: follows the tray and its lock, and lists the disc.

        section .bss
disc_media:     resb 1                  ; MEDIA_ bits, as the drive last gave them
disc_locked:    resb 1

        section .text
; Asks the drive how things are, and shows that.
disc_refresh:
        pushad
        mov bx, disc_panel
        cmp word [cd_drive + AtaDrive.channel], 0
        je .no_drive
        call cd_get_event
        mov [disc_media], ah
        call disc_check_lock
        call disc_list
        jmp .done
.no_drive:
        say "no drive"
        call listing_report
.done:  popad
        ret

; Asks the drive what happened, and reports it.
disc_poll:
        pushad
        mov bx, disc_panel
        cmp word [cd_drive + AtaDrive.channel], 0
        je .done
        call cd_get_event
        jc .done
        mov dl, ah
        xchg dl, [disc_media]
        xor dl, ah                      ; DL = the bits that changed
        test dl, MEDIA_TRAY_OPEN
        jnz .tray_moved
        say "disc changed"
        cmp al, EVENT_NEW_MEDIA
        je .changed
        test dl, MEDIA_PRESENT
        jnz .changed
        cmp al, EVENT_EJECT_REQUEST
        jne .done
        cmp byte [disc_locked], 0       ; a request that was forced through is old news
        je .done
        say "eject requested"
        call log_event
        jmp .done

.tray_moved:
        say "tray "
        call disc_add_tray
.changed:
        call log_event
        call disc_check_lock
        call disc_list
.done:  popad
        ret

; Adds the position of the tray to the line.
disc_add_tray:
        test byte [disc_media], MEDIA_TRAY_OPEN
        jnz .open
        append "closed"
        ret
.open:  append "open"
        ret

; Adds the state of the lock to the line.
disc_add_lock:
        cmp byte [disc_locked], 0
        jne .locked
        append "un"
.locked:
        append "locked"
        ret

; Asks the drive for the state of its lock, reports a change and shows the state of the drive.
disc_check_lock:
        pushad
        call cd_get_lock
        xchg al, [disc_locked]
        mov dl, al
        say "Tray "
        call disc_add_tray
        append " and "
        call disc_add_lock
        call listing_show_drive
        cmp dl, [disc_locked]
        je .done
        say "tray "
        call disc_add_lock
        call log_event
.done:  popad
        ret

disc_list:
        call listing_clear
        say "no disc"
        test byte [disc_media], MEDIA_PRESENT
        jz listing_report
        say "read failed"
        call cd_wait_until_ready
        jc listing_report
        call iso_list
        jc listing_report
        say "disc "
        jmp listing_finish

disc_toggle_tray:
        cmp word [cd_drive + AtaDrive.channel], 0
        je disc_refresh
        pushad
        call disc_poll                  ; the tray may have moved since the last poll
        mov al, TRAY_EJECT
        test byte [disc_media], MEDIA_TRAY_OPEN
        jz .move
        mov al, TRAY_LOAD
.move:  call cd_move_tray
        jnc .moved
        mov bx, disc_panel
        say "the tray is locked, so it stays shut"
        call log_event
.moved: call disc_poll
        popad
        ret

disc_toggle_lock:
        cmp word [cd_drive + AtaDrive.channel], 0
        je disc_refresh
        pushad
        mov bx, disc_panel
        mov al, [disc_locked]
        xor al, 1
        call cd_set_lock
        call disc_check_lock
        popad
        ret
