; What the boot sector and the program both need to know.

; The program starts on a 64 KiB boundary, so none of its buffers crosses one, which ISA DMA could not follow.
PROGRAM_SEGMENT equ 0x1000

SECTOR_SHIFT    equ 9
SECTOR_SIZE     equ 1 << SECTOR_SHIFT

FAT_NAME_LENGTH equ 11

; An entry of a FAT directory.
struc FatEntry
  .name:        resb 8                  ; padded with spaces
  .extension:   resb 3
  .attributes:  resb 1
  .times:       resb 14
  .cluster:     resw 1
  .size:        resd 1
endstruc
