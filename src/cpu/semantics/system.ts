// Instructions that control the processor: flags, interrupts, ports, and control and model-specific registers.
import { i32, type Routine, type Value } from '../../wasm/index.ts';
import { host } from '../host.ts';
import { linearOf } from '../memory/access.ts';
import { invalidatePage } from '../memory/tlb.ts';
import { AX, Cr0, Cr4, CX, DX, Flag, Vector } from '../state/bits.ts';
import { cutBudget } from '../state/budget.ts';
import { faulting, raise, raiseIf } from '../state/fault.ts';
import { iopl, isVirtual8086 } from '../state/mode.ts';
import { cpl, cr0, cr4, halted, rip, shadowIp, systemFlags } from '../state/registers.ts';
import { writeCr0 } from '../system/control-registers.ts';
import { noticeInterrupts, poppableFlags, writeFlags } from '../system/eflags.ts';
import { returnFromInterrupt } from '../system/far-transfers.ts';
import { Cause, enterInterrupt } from '../system/interrupts.ts';
import { readMsr, readTimeStamp, swapGsBases, writeMsr } from '../system/msr.ts';
import { checkPort } from '../system/ports.ts';
import type { Context } from './context.ts';
import { Condition } from './flag-kinds.ts';
import type { MemoryOperand, Operand } from './operands.ts';
import { pushValue, Stack } from './stack.ts';

export const requireKernel = (c: Context): void => raiseIf(c.f, cpl, Vector.GP);
const requireIopl = (c: Context): void => raiseIf(c.f, cpl.gtU(iopl), Vector.GP);

function requireIoplInVirtual8086(c: Context): void {
  if (!c.long) raiseIf(c.f, isVirtual8086.and(iopl.ne(3)), Vector.GP);
}

export const raising =
  (vector: number) =>
  (c: Context): void =>
    raise(c.f, vector);

export function unknown(c: Context): void {
  c.call(host.unknownInstruction);
  raise(c.f, Vector.UD);
}

export const setDirection =
  (down: boolean) =>
  (c: Context): void =>
    c.f.set(systemFlags, down ? systemFlags.or(Flag.DF) : systemFlags.and(~Flag.DF));

export function cli(c: Context): void {
  requireIopl(c);
  c.f.set(systemFlags, systemFlags.and(~Flag.IF));
}

export function sti(c: Context): void {
  const { f } = c;
  requireIopl(c);
  f.if(systemFlags.lacks(Flag.IF), () => f.set(shadowIp, c.nextIp.u64()));
  f.set(systemFlags, systemFlags.or(Flag.IF));
  noticeInterrupts(f);
  c.outcome = { kind: 'recheck' };
}

export function pushf(c: Context): void {
  requireIoplInVirtual8086(c);
  pushValue(
    c,
    c.flags
      .bits()
      .or(systemFlags.and(~(Flag.VM | Flag.RF)))
      .or(Flag.ALWAYS),
  );
}

export function popf(c: Context): void {
  requireIoplInVirtual8086(c);
  const stack = new Stack(c);
  const value = stack.pop();
  stack.commit();
  c.call(writeFlags, value.i32(), poppableFlags(i32(c.size / 8)));
  c.outcome = { kind: 'recheck' };
}

export function hlt(c: Context): void {
  requireKernel(c);
  c.f.set(halted, 1);
  cutBudget(c.f);
  c.outcome = { kind: 'recheck' };
}

export const interrupt =
  (vector: Value | number, cause: number = Cause.SOFTWARE) =>
  (c: Context): void => {
    c.call(enterInterrupt, vector, cause, 0, c.nextIp.u64());
    c.outcome = { kind: 'leave' };
  };

export function int(c: Context, vector: Operand): void {
  requireIoplInVirtual8086(c);
  interrupt(vector.read())(c);
}

const interruptOnOverflow = faulting('interruptOnOverflow', ['i32', 'i64'], [], (f, overflow, nextIp) =>
  f.if(
    overflow,
    () => f.call(enterInterrupt, Vector.OF, Cause.SOFTWARE, 0, nextIp),
    () => f.set(rip, nextIp),
  ),
);

export function into(c: Context): void {
  c.call(interruptOnOverflow, c.flags.test(Condition.Overflow << 1), c.nextIp.u64());
  c.outcome = { kind: 'leave' };
}

export function iret(c: Context): void {
  c.call(returnFromInterrupt, c.size / 8, c.nextIp.u64());
  c.outcome = { kind: 'leave' };
}

export function portIn(c: Context, target: Operand, port: Operand): void {
  checkPort(c.f, port.read(), target.size / 8);
  target.write(c.call(host.portRead, port.read(), target.size / 8));
  c.outcome = { kind: 'recheck' };
}

export function portOut(c: Context, port: Operand, source: Operand): void {
  checkPort(c.f, port.read(), source.size / 8);
  c.call(host.portWrite, port.read(), source.read(), source.size / 8);
  c.outcome = { kind: 'recheck' };
}

/** MOV from a control or debug register. */
export const moveFrom =
  (read: Routine<readonly ['i32'], readonly ['i64']>) =>
  (c: Context, target: Operand, source: Operand): void =>
    target.write(c.f.call(read, source.read()).to(c.wordType));

export const moveTo =
  (write: Routine<readonly ['i32', 'i64'], readonly []>) =>
  (c: Context, target: Operand, source: Operand): void => {
    c.call(write, target.read(), source.read().u64());
    c.outcome = { kind: 'recheck' };
  };

function changeCr0(c: Context, change: () => Value): void {
  requireKernel(c);
  c.call(writeCr0, change().u64());
  c.outcome = { kind: 'recheck' };
}

export const clts = (c: Context): void => changeCr0(c, () => cr0.and(~Cr0.TS));

/** LMSW can set PE, but not clear it. */
export function lmsw(c: Context, source: Operand): void {
  const loaded = Cr0.MP | Cr0.EM | Cr0.TS;
  changeCr0(c, () => cr0.and(~loaded).or(source.read().and(loaded | Cr0.PE)));
}

export function invlpg(c: Context, page: MemoryOperand): void {
  requireKernel(c);
  c.call(invalidatePage, linearOf(page.segment, page.offset.u64()));
  c.outcome = { kind: 'recheck' };
}

function writePair(c: Context, value: Value): void {
  c.register(AX, 32).write(value.i32());
  c.register(DX, 32).write(value.shr(32).i32());
}

export function rdtsc(c: Context): void {
  raiseIf(c.f, cr4.has(Cr4.TSD).and(cpl.nonZero()), Vector.GP);
  writePair(c, c.call(readTimeStamp));
}

export function rdmsr(c: Context): void {
  requireKernel(c);
  writePair(c, c.call(readMsr, c.register(CX, 32).read()));
}

export function wrmsr(c: Context): void {
  requireKernel(c);
  const [index, low, high] = [CX, AX, DX].map((register) => c.register(register, 32).read());
  c.call(writeMsr, index, high.u64().shl(32).or(low.u64()));
  c.outcome = { kind: 'recheck' };
}

export function swapgs(c: Context): void {
  requireKernel(c);
  c.call(swapGsBases);
}

/** An instruction whose routine sets RIP. */
export const leaving =
  (run: (c: Context) => void) =>
  (c: Context): void => {
    run(c);
    c.outcome = { kind: 'leave' };
  };
