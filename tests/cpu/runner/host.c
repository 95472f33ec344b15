// Runs a batch of 64-bit cases on this machine's CPU: see src/cpu/testing/layout.ts, which defines the names used here.
// Each case ends in a signal. The handler copies the context into the case's record, and the next record into the
// context, which the kernel then loads.
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

enum { GS_NUMBER = 5, FXSAVE_BYTES = XMM + 16 * 16, MXCSR_MASK = MXCSR + 4 };

static const int REGISTERS[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};

static uint8_t *record, *next, *end;

static greg_t *field(int offset) { return (greg_t *)(record + offset); }

static void save(const mcontext_t *context) {
  for (int i = 0; i < 16; i++) field(GENERAL)[i] = context->gregs[REGISTERS[i]];
  *field(RIP) = context->gregs[REG_RIP];
  *field(RFLAGS) = context->gregs[REG_EFL];
  *field(VECTOR) = context->gregs[REG_TRAPNO];
  *field(ERROR_CODE) = context->gregs[REG_ERR];
  *field(FAULT_ADDRESS) = context->gregs[REG_CR2];
  memcpy(record, context->fpregs, FXSAVE_BYTES);
  memcpy(record + WINDOW, (void *)*field(WINDOW_ADDRESS), WINDOW_BYTES);
}

static void load(mcontext_t *context) {
  for (int i = 0; i < 16; i++) context->gregs[REGISTERS[i]] = field(GENERAL)[i];
  context->gregs[REG_RIP] = *field(RIP);
  context->gregs[REG_EFL] = *field(RFLAGS);
  memcpy(context->fpregs, record, MXCSR_MASK);
  memcpy(context->fpregs->_st, record + X87_STACK, FXSAVE_BYTES - X87_STACK);
  memcpy((void *)*field(WINDOW_ADDRESS), record + WINDOW, WINDOW_BYTES);
}

static void on_signal(int number, siginfo_t *info, void *user_context) {
  mcontext_t *context = &((ucontext_t *)user_context)->uc_mcontext;
  if (record) save(context);
  if (next == end) _exit(EXIT_SUCCESS);
  record = next;
  next += RECORD_BYTES;
  load(context);
}

static void require(int success, const char *what) {
  if (success) return;
  perror(what);
  exit(EXIT_FAILURE);
}

static void *map_at(uintptr_t address, size_t bytes, int protection) {
  void *memory = mmap((void *)address, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
  require(memory != MAP_FAILED, "mmap");
  return memory;
}

int main(int argc, char **argv) {
  int file = open(argv[1], O_RDWR);
  require(file >= 0, "open");
  uint8_t *image = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  require(image != MAP_FAILED, "mmap");
  next = image + CASES;
  end = next + *(uint32_t *)(image + CASE_COUNT) * (size_t)RECORD_BYTES;

  memcpy(map_at(CODE, CASES - CODE, PROT_READ | PROT_WRITE | PROT_EXEC), image + CODE, CASES - CODE);
  map_at(DATA, DATA_BYTES, PROT_READ | PROT_WRITE);
  map_at(HIGH_DATA, DATA_BYTES, PROT_READ | PROT_WRITE);
  require(!syscall(SYS_arch_prctl, ARCH_SET_GS, SEGMENT_BASE + 16 * GS_NUMBER), "arch_prctl");

  static uint8_t stack[1 << 16];
  require(!sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL), "sigaltstack");
  struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  const int signals[] = {SIGTRAP, SIGILL, SIGFPE, SIGSEGV, SIGBUS};
  for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) require(!sigaction(signals[i], &action, NULL), "sigaction");
  __builtin_trap();
}
