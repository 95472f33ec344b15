; The Floppy box: follows the change line, and lists the disk.

        section .bss
floppy_inserted:  resb 1

        section .text
; Looks for a disk, and shows what it finds.
floppy_refresh:
        pushad
        mov bx, floppy_panel
        call listing_clear
        say "no drive"
        cmp byte [fdc_has_drive], 0
        je .report
        call fdc_motor_on
        call fdc_probe_disk
        setnc [floppy_inserted]
        jnc .inserted
        say "Change line active"
        call listing_show_drive
        say "no disk"
        jmp .report

.inserted:
        say "Change line clear"
        call listing_show_drive
        call fat_list
        jc .report
        say "disk "
        call listing_finish
        jmp .done
.report:
        call listing_report
.done:  call fdc_motor_off
        popad
        ret

; With a disk in, it is enough to watch the change line. Without one, the line stays active until the head steps.
floppy_poll:
        cmp byte [fdc_has_drive], 0
        je .done
        call fdc_motor_on
        cmp byte [floppy_inserted], 0
        jne .watch
        call fdc_probe_disk
        jnc floppy_refresh
        jmp fdc_motor_off

.watch: call fdc_test_change_line
        jnc fdc_motor_off
        push bx
        mov bx, floppy_panel
        say "change line active"
        call log_event
        pop bx
        jmp floppy_refresh
.done:  ret
