; A boot sector for real-mode and VGA work. A letter on COM1 picks the work, which prints a checksum and a prompt.
bits 16
org 0x7c00

COM1 equ 0x3f8
LINE_STATUS equ COM1 + 5
GRAPHICS equ 0x3ce
SCREEN equ 0xa000
OTHER_CODE equ 0x700
POINTER equ 0x600

  xor ax, ax
  mov ds, ax
  mov ss, ax
  mov sp, 0x7000
  cld
prompt:
  mov al, '>'
  call put
  mov dx, LINE_STATUS
.wait:
  in al, dx
  test al, 1
  jz .wait
  mov dx, COM1
  in al, dx
  push report
  xor bp, bp                      ; the checksum
  cmp al, 'c'
  je chunky
  cmp al, 'p'
  je planar
  cmp al, 'f'
  je far_calls
  cmp al, 'm'
  je patching

; A sieve of Eratosthenes in another segment, with a far call for each prime.
sieve:
  push 0x2000
  pop es
  mov dx, 1500
.pass:
  xor di, di
  mov cx, 0x4000
  mov ax, 0x0101
  rep stosw
  mov si, 2
.candidate:
  cmp byte [es:si], 0
  je .composite
  call 0:strike
.composite:
  inc si
  jns .candidate
  dec dx
  jnz .pass
  ret

strike:
  add bp, si
  mov bx, si
.next:
  mov byte [es:bx], 0
  add bx, si
  jns .next
  retf

; What a compiler makes for the large model: stack frames, far pointers, and calls between segments.
far_calls:
  mov dword [POINTER], 0x20000010
  mov ecx, 10_000_000
.call:
  push bp
  push cx
  call OTHER_CODE:accumulate - OTHER_CODE * 16
  mov bp, ax
  a32 loop .call
  ret

accumulate:
  push bp
  mov bp, sp
  les di, [POINTER]
  mov ax, [bp + 6]
  mov [es:di], ax
  mov ax, [bp + 8]
  rol ax, 1
  add ax, [es:di]
  pop bp
  retf 4

; An inner loop whose step is written into its code, as in a game's texture mapper.
patching:
  mov edx, 200_000
.column:
  mov [.step + 2], dx
  mov cx, 100
.step:
  add bp, strict word 0
  rol bp, 1
  loop .step
  dec edx
  jnz .column
  ret

; Mode 13h: a moving pattern, a pixel at a time.
chunky:
  mov al, 0x13
  call set_mode
  mov si, 600
.frame:
  xor di, di
.pixel:
  mov ax, di
  xor al, ah
  add ax, si
  stosb
  cmp di, 320 * 200
  jb .pixel
  dec si
  jnz .frame
  jmp sum_screen

; Mode 12h: columns of single pixels, through the latches and the bit mask.
planar:
  mov al, 0x12
  call set_mode
  mov dx, GRAPHICS
  mov ax, 0x0205                  ; write mode 2
  out dx, ax
  mov si, 100
  mov ax, 0x8008
.column:
  out dx, ax
  xor di, di
.pixel:
  mov bl, [es:di]
  lea bx, [si + 1]
  add bx, di
  mov [es:di], bl
  inc di
  cmp di, 80 * 480
  jb .pixel
  ror ah, 1
  dec si
  jnz .column

sum_screen:
  mov si, 80 * 480 - 1
.next:
  rol bp, 1
  movzx ax, byte [es:si]
  add bp, ax
  dec si
  jnz .next
  ret

set_mode:
  xor ah, ah
  int 0x10
  push SCREEN
  pop es
  xor bp, bp
  ret

report:
  mov cx, 4
.digit:
  rol bp, 4
  mov ax, bp
  and al, 15
  add al, 'a'
  call put
  loop .digit
  jmp prompt

put:
  push ax
  mov dx, LINE_STATUS
.wait:
  in al, dx
  test al, 0x20
  jz .wait
  pop ax
  mov dx, COM1
  out dx, al
  ret

times 510 - ($ - $$) db 0
dw 0xaa55
