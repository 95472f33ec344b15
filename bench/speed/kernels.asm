; A static Linux program for what BusyBox does not exercise. Its argument's first letter picks the work:
; x for x87, v for SSE, s for system calls. It writes 16 bytes of result. Assemble with -DBITS=32 or 64.
bits BITS
org 0x400000

%if BITS == 64
  %define word_ dq
  %define STACK_ARGUMENT [rsp + 16]
  %define pointer rsi
  %macro system_call 2
    mov eax, %2
    syscall
  %endmacro
%else
  %define word_ dd
  %define STACK_ARGUMENT [esp + 8]
  %define pointer esi
  %macro system_call 2
    mov eax, %1
    int 0x80
  %endmacro
%endif

header:
  db 0x7f, 'ELF', BITS / 32, 1, 1
  times 9 db 0
  dw 2, BITS == 64 ? 62 : 3
  dd 1
  word_ start, segment_ - header, 0
  dd 0
  dw segment_ - header, start - segment_, 1, 0, 0, 0
segment_:
  dd 1
%if BITS == 64
  dd 7
%endif
  word_ 0, header, header, file_end - header, memory_end - header
%if BITS == 32
  dd 7
%endif
  word_ 0x1000

start:
  mov pointer, STACK_ARGUMENT
  cmp byte [pointer], 'x'
  je x87
  cmp byte [pointer], 'v'
  je sse

system_calls:
  mov ebp, 2_000_000
.next:
  system_call 24, 102             ; getuid
  inc dword [result]
  dec ebp
  jnz .next
  jmp finish

; The integral of sqrt(1 + x^2) / (1 + x), by the rectangle rule.
x87:
  mov ebp, 5_000_000
  fldz                            ; sum
  fldz                            ; x
.next:
  fld st0
  fmul st0, st0
  fadd qword [one]
  fsqrt
  fld st1
  fadd qword [one]
  fdivp
  fmul qword [step]
  faddp st2, st0
  fadd qword [step]
  dec ebp
  jnz .next
  fstp st0
  fstp qword [result]
  jmp finish

; A filter over an array of floats, and a packed-integer hash of what it gives.
sse:
  mov ebp, 20_000
  movaps xmm2, [gain]
  movaps xmm3, [input]
  pxor xmm4, xmm4
.pass:
  mov esi, samples
.next:
  movaps xmm0, [pointer]
  mulps xmm0, xmm2
  addps xmm0, xmm3
  movaps [pointer], xmm0
  shufps xmm3, xmm3, 0x39
  cvttps2dq xmm1, xmm0
  paddd xmm4, xmm1
  pshufd xmm4, xmm4, 0x93
  psrld xmm0, 7
  pxor xmm4, xmm0
  add esi, 16
  cmp esi, memory_end
  jb .next
  dec ebp
  jnz .pass
  movups [result], xmm4

finish:
%if BITS == 64
  mov edi, 1
  mov esi, result
%else
  mov ebx, 1
  mov ecx, result
%endif
  mov edx, 16
  system_call 4, 1                ; write
  xor edi, edi
  xor ebx, ebx
  system_call 1, 60               ; exit

align 16
gain: dd 0.999, 0.998, 0.997, 0.996
input: dd 1.5, 2.25, 3.125, 4.0625
one: dq 1.0
step: dq 0.000001
file_end:

absolute header + 0x1000
result: resb 16
samples: resb 0x4000
memory_end:
