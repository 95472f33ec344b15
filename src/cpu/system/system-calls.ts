// SYSCALL, SYSRET, SYSENTER and SYSEXIT. They load flat segments without reading a descriptor.
import { type Code, i32, type Value } from '../../wasm/index.ts';
import { isCanonical } from '../memory/page-walk.ts';
import { readFlags } from '../semantics/stored-flags.ts';
import { ALL_FLAGS, Attribute, Cr0, CS, CX, Dr6, DX, Efer, Flag, R11, SP, SS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { isLongCode, isLongMode } from '../state/mode.ts';
import { cpl, cr0, efer, general, pendingTraps, rip, systemFlags } from '../state/registers.ts';
import { updateMode } from './context.ts';
import { raiseDebugTrap } from './debug.ts';
import { noticeInterrupts, writeFlags } from './eflags.ts';
import { cstar, lstar, star, syscallMask, sysenter } from './msr.ts';
import { DATA_ATTRIBUTES, isNull, setSegment } from './segments.ts';

function enterFlat(f: Code, level: number, codeSelector: Value, stackSelector: Value, to64Bit: Value, ip: Value): void {
  const shared = DATA_ATTRIBUTES | Attribute.GRANULAR | (level << 5);
  const code = to64Bit.select(Attribute.LONG, Attribute.BIG).or(shared | Attribute.CODE);
  f.set(rip, to64Bit.select(ip, ip.low(32)));
  f.call(setSegment, CS, codeSelector.and(0xfffc).or(level), 0, -1, code);
  f.call(setSegment, SS, stackSelector.and(0xfffc).or(level), 0, -1, shared | Attribute.BIG);
  f.set(cpl, level);
  f.call(updateMode);
}

function enterKernel(f: Code, selector: Value, ip: Value): void {
  enterFlat(f, 0, selector, selector.add(8), isLongMode, ip);
}

const clearEntryFlags = (f: Code): void => f.set(systemFlags, systemFlags.and(~(Flag.VM | Flag.IF | Flag.RF)));

function checkReturn(f: Code, to64Bit: Value, ...addresses: Value[]): void {
  raiseIf(f, cr0.lacks(Cr0.PE).or(cpl), Vector.GP);
  for (const address of addresses) raiseIf(f, to64Bit.and(isCanonical(address).isZero()), Vector.GP);
}

export const systemCall = faulting('systemCall', ['i64'], [], (f, nextIp) => {
  raiseIf(f, efer.lacks(Efer.SCE), Vector.UD);
  f.set(general(CX), nextIp);
  f.if(
    isLongMode,
    () => {
      const flags = f.call(readFlags).and(~Flag.RF);
      f.set(general(R11), flags.u64());
      f.call(writeFlags, flags.and(syscallMask.i32().not()), ALL_FLAGS);
      // Whether it traps goes by the new TF, so a kernel that masks TF is never entered by a trap.
      f.if(systemFlags.lacks(Flag.TF), () => f.set(pendingTraps, 0));
    },
    () => clearEntryFlags(f),
  );
  enterKernel(f, star.bits(32, 16), isLongMode.select(isLongCode.select(lstar, cstar), star));
});

export const systemReturn = faulting('systemReturn', ['i32'], [], (f, to64Bit) => {
  raiseIf(f, efer.lacks(Efer.SCE), Vector.UD);
  checkReturn(f, to64Bit, general(CX));
  f.if(
    isLongMode,
    () => f.call(writeFlags, general(R11, 32).and(~(Flag.RF | Flag.VM)), ALL_FLAGS),
    () => f.set(systemFlags, systemFlags.or(Flag.IF)),
  );
  const selector = star.bits(48, 16);
  enterFlat(f, 3, selector.add(to64Bit.shl(4)), selector.add(8), to64Bit, general(CX));
  noticeInterrupts(f);
  // Unlike after IRET, a TF that was restored traps before the next instruction.
  f.rarely(systemFlags.and(Flag.TF), () => raiseDebugTrap(f, Dr6.BS));
});

const sysenterSelector = sysenter.cs.i32();

export const systemEnter = faulting('systemEnter', [], [], (f) => {
  raiseIf(f, cr0.lacks(Cr0.PE).or(isNull(sysenterSelector)), Vector.GP);
  clearEntryFlags(f);
  f.set(general(SP), isLongMode.select(sysenter.esp, sysenter.esp.low(32)));
  enterKernel(f, sysenterSelector, sysenter.eip);
});

export const systemExit = faulting('systemExit', ['i32'], [], (f, to64Bit) => {
  raiseIf(f, isNull(sysenterSelector), Vector.GP);
  checkReturn(f, to64Bit, general(CX), general(DX));
  f.set(general(SP), to64Bit.select(general(CX), general(CX).low(32)));
  const selector = sysenterSelector.add(i32(16).shl(to64Bit));
  enterFlat(f, 3, selector, selector.add(8), to64Bit, general(DX));
});
