; The option ROM that starts a -kernel image. After a change, run: npx tsx guests/loader/build.ts
;
; The machine has laid the kernel out already (src/machine/boot). One fw_cfg item holds the result: any number of
; `piece` records, each followed by its bytes, and then one `start` record.

bits 16

FW_CFG_SELECT   equ 0x510
FW_CFG_DATA     equ 0x511
FW_CFG_DMA_LOW  equ 0x518
BOOT_PLAN       equ 0x801f
DMA_READ        equ 0x02

SMAP            equ 0x534d4150
E820_ENTRY_SIZE equ 20
HIGH_MEMORY     equ 0x100000
MULTIBOOT_MAGIC equ 0x2badb002
LINUX_ENTRY     equ 0x20            ; paragraphs from the start of the real-mode code

CODE32          equ gdt.code - gdt
DATA32          equ gdt.data - gdt
CR0_PE          equ 1

struc piece
  .address:     resd 1              ; -1 in the start record
  .length:      resd 1
  .zeros:       resd 1              ; how many zero bytes follow in memory
endstruc

struc start
                resd 1
  .information: resd 1              ; Multiboot's structure, below 64 KiB; 0 for Linux
  .entry:                           ; Multiboot
  .segment:     resw 1              ; Linux
  .stack:       resw 1
endstruc

struc multiboot
                resd 1
  .lower:       resd 1
  .upper:       resd 1
                resd 8
  .map_length:  resd 1
  .map:         resd 1
endstruc

; Scratch memory just above the BIOS data area, out of the way of any kernel.
absolute 0x500
record:         resb piece_size
entry_selector: resw 1              ; makes a far pointer of start.entry
descriptor:     resd 4
gdt_pointer:    resb 6

section .text
  dw 0xaa55
  db 1                              ; 512-byte units; the machine pads the ROM and adds its checksum
  retf                              ; nothing to initialise
  times 0x1a - ($ - $$) db 0
  dw pnp

; The Plug and Play expansion header, which offers `boot` as a bootstrap entry vector.
align 16, db 0
pnp:
  db '$PnP', 1, 2                   ; revision, paragraphs
  times 0x10 - ($ - pnp) db 0
  dw product
  times 0x1a - ($ - pnp) db 0
  dw boot
  times 0x20 - ($ - pnp) db 0
product:
  db 'Kernel loader', 0

boot:
  cli
  cld
  xor ax, ax
  mov ds, ax
  mov es, ax
  mov dx, FW_CFG_SELECT
  mov ax, BOOT_PLAN
  out dx, ax
  call unreal

.next:
  mov di, record
  mov cx, piece_size
  mov dx, FW_CFG_DATA
  rep insb
  mov edi, [record + piece.address]
  cmp edi, -1
  je .loaded

  ; A DMA descriptor is big-endian. The transfer is over when the OUT is.
  mov dword [descriptor], DMA_READ << 24
  mov eax, [record + piece.length]
  bswap eax
  mov [descriptor + 4], eax
  mov dword [descriptor + 8], 0
  mov eax, edi
  bswap eax
  mov [descriptor + 12], eax
  mov eax, descriptor
  bswap eax
  mov dx, FW_CFG_DMA_LOW
  out dx, eax

  add edi, [record + piece.length]
  mov ecx, [record + piece.zeros]
  xor al, al
  a32 rep stosb
  jmp .next

.loaded:
  mov esi, [record + start.information]
  test si, si
  jnz start_multiboot

  mov ax, [record + start.segment]
  mov ss, ax
  mov sp, [record + start.stack]
  mov ds, ax
  mov es, ax
  mov fs, ax
  mov gs, ax
  add ax, LINUX_ENTRY
  push ax
  push word 0
  retf

start_multiboot:
  ; The kernel may lie over the firmware's stack. Work below the memory map, and keep that stack's address in EBP.
  mov ax, ss
  movzx ebp, ax
  shl ebp, 4
  movzx eax, sp
  add ebp, eax
  xor eax, eax
  mov ss, ax
  mov sp, [si + multiboot.map]

  int 0x12
  mov [si + multiboot.lower], eax

  ; Each entry of the map is the firmware's own, with its size in front.
  mov edi, [si + multiboot.map]
  xor ebx, ebx
.range:
  mov ecx, E820_ENTRY_SIZE
  mov [di], ecx
  add di, 4
  mov eax, 0xe820
  mov edx, SMAP
  int 0x15
  jc .mapped
  add dword [si + multiboot.map_length], 4 + E820_ENTRY_SIZE
  cmp dword [di], HIGH_MEMORY
  jne .other
  mov eax, [di + 8]
  shr eax, 10
  mov [si + multiboot.upper], eax
.other:
  add di, E820_ENTRY_SIZE
  test ebx, ebx
  jnz .range

.mapped:
  cli
  mov ebx, esi
  mov word [entry_selector], CODE32
  call protect
  mov ds, cx
  mov es, cx
  mov fs, cx
  mov gs, cx
  mov ss, cx
  mov esp, ebp
  mov eax, MULTIBOOT_MAGIC
  jmp dword far [record + start.entry]

; Turns protection on, and returns the flat data selector in CX.
protect:
  mov word [gdt_pointer], gdt.end - gdt - 1
  xor eax, eax
  mov ax, cs
  shl eax, 4
  add eax, gdt
  mov [gdt_pointer + 2], eax
  o32 lgdt [gdt_pointer]
  mov eax, cr0
  or al, CR0_PE
  mov cr0, eax
  mov cx, DATA32
  ret

; Gives ES a limit of 4 GiB that lasts into real mode.
unreal:
  call protect
  mov es, cx
  and al, ~CR0_PE
  mov cr0, eax
  push ds
  pop es
  ret

; The descriptors are marked as accessed, because the ROM is read-only by now.
align 8, db 0
gdt:
  dq 0
.code:
  dq 0x00cf9b000000ffff
.data:
  dq 0x00cf93000000ffff
.end:

%if $ - $$ >= 512
  %error "The ROM has outgrown the size in its header"
%endif
