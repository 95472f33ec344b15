// The instructions for segments, interrupts, ports and processor control (SDM volume 2, appendix A).
import type { Operand } from '../semantics/operands.ts';
import * as segments from '../semantics/segments.ts';
import * as system from '../semantics/system.ts';
import { DS, ES, FS, GS, LDTR, SS, TR, Vector } from '../state/bits.ts';
import { cr0, gdtr, idtr } from '../state/registers.ts';
import { readControl, readDebug, writeControl, writeDebug } from '../system/control-registers.ts';
import { identify } from '../system/cpuid.ts';
import { systemCall, systemEnter, systemExit, systemReturn } from '../system/system-calls.ts';
import { type Row, row, type RowOptions } from './row.ts';

const I64: RowOptions = { modes: 'i64' };
const D64: RowOptions = { size64: 'd64' };
const LEAVE: RowOptions = { flow: 'leave' };
const WHOLE_REGISTER: RowOptions = { size64: 'f64', ignoreMod: true };

/** What the decoder gives for bytes that match no row, and for an instruction of over 15 bytes. They have no encoding. */
export const UNKNOWN_ROW: Row = { ...row('00', '(bad)', '', system.unknown, LEAVE), encoding: '' };
export const TOO_LONG_ROW: Row = { ...row('00', '(too long)', '', system.raising(Vector.GP), LEAVE), encoding: '' };

export const SYSTEM_ROWS: Row[] = [
  row('8C', 'mov', 'Ev,Sw', segments.movFromSegment),
  row('8E', 'mov', 'Sw,Ew', segments.movToSegment),
  row('06', 'push', 'ES', segments.pushSegment, I64),
  row('0E', 'push', 'CS', segments.pushSegment, I64),
  row('16', 'push', 'SS', segments.pushSegment, I64),
  row('1E', 'push', 'DS', segments.pushSegment, I64),
  row('0F A0', 'push', 'FS', segments.pushSegment, D64),
  row('0F A8', 'push', 'GS', segments.pushSegment, D64),
  row('07', 'pop', 'ES', segments.popSegment, I64),
  row('17', 'pop', 'SS', segments.popSegment, I64),
  row('1F', 'pop', 'DS', segments.popSegment, I64),
  row('0F A1', 'pop', 'FS', segments.popSegment, D64),
  row('0F A9', 'pop', 'GS', segments.popSegment, D64),
  row('C4', 'les', 'Gv,Mp', segments.loadFarPointer(ES), I64),
  row('C5', 'lds', 'Gv,Mp', segments.loadFarPointer(DS), I64),
  row('0F B2', 'lss', 'Gv,Mp', segments.loadFarPointer(SS)),
  row('0F B4', 'lfs', 'Gv,Mp', segments.loadFarPointer(FS)),
  row('0F B5', 'lgs', 'Gv,Mp', segments.loadFarPointer(GS)),

  row('EA', 'jmp far', 'Ap', segments.farTransfer(false), { ...LEAVE, ...I64 }),
  row('9A', 'call far', 'Ap', segments.farTransfer(true), { flow: 'call', ...I64 }),
  row('FF /5', 'jmp far', 'Mp', segments.farTransfer(false), LEAVE),
  row('FF /3', 'call far', 'Mp', segments.farTransfer(true), { flow: 'call' }),
  row('CB', 'retf', '', segments.retf, LEAVE),
  row('CA', 'retf', 'Iw', segments.retf, LEAVE),
  row('CD', 'int', 'Ib', system.int, LEAVE),
  row('CC', 'int3', '', system.interrupt(Vector.BP), LEAVE),
  row('F1', 'int1', '', system.interrupt(Vector.DB, 0), LEAVE),
  row('CE', 'into', '', system.into, { ...LEAVE, ...I64 }),
  row('CF', 'iret/iretd/iretq', '', system.iret, LEAVE),

  row('9C', 'pushf/pushfd/pushfq', '', system.pushf, D64),
  row('9D', 'popf/popfd/popfq', '', system.popf, D64),
  row('FA', 'cli', '', system.cli),
  row('FB', 'sti', '', system.sti),
  row('FC', 'cld', '', system.setDirection(false)),
  row('FD', 'std', '', system.setDirection(true)),
  row('F4', 'hlt', '', system.hlt),
  row('E4', 'in', 'AL,Ib', system.portIn),
  row('E5', 'in', 'eAX,Ib', system.portIn),
  row('EC', 'in', 'AL,DX', system.portIn),
  row('ED', 'in', 'eAX,DX', system.portIn),
  row('E6', 'out', 'Ib,AL', system.portOut),
  row('E7', 'out', 'Ib,eAX', system.portOut),
  row('EE', 'out', 'DX,AL', system.portOut),
  row('EF', 'out', 'DX,eAX', system.portOut),

  row('0F 00 /0', 'sldt', 'Ev', segments.storeSystemSelector(LDTR)),
  row('0F 00 /1', 'str', 'Ev', segments.storeSystemSelector(TR)),
  row('0F 00 /2', 'lldt', 'Ew', segments.lldt),
  row('0F 00 /3', 'ltr', 'Ew', segments.ltr),
  row('0F 00 /4', 'verr', 'Ew', segments.verr),
  row('0F 00 /5', 'verw', 'Ew', segments.verw),
  row('0F 02', 'lar', 'Gv,Ew', segments.lar),
  row('0F 03', 'lsl', 'Gv,Ew', segments.lsl),
  row('63', 'arpl', 'Ew,Gw', segments.arpl, I64),
  row('0F 01 /0', 'sgdt', 'M', segments.storeTable(gdtr)),
  row('0F 01 /1', 'sidt', 'M', segments.storeTable(idtr)),
  row('0F 01 /2', 'lgdt', 'M', segments.loadTable(gdtr)),
  row('0F 01 /3', 'lidt', 'M', segments.loadTable(idtr)),

  row('0F 01 /4', 'smsw', 'Ev', (_, target: Operand) => segments.storeWord(target, cr0)),
  row('0F 01 /6', 'lmsw', 'Ew', system.lmsw),
  row('0F 01 /7', 'invlpg', 'M', system.invlpg),
  row('0F 01 F8', 'swapgs', '', system.swapgs, { modes: 'o64' }),
  row('0F 06', 'clts', '', system.clts),
  row('0F 08', 'invd', '', system.requireKernel),
  row('0F 09', 'wbinvd', '', system.requireKernel),
  row('0F 20', 'mov', 'Ry,Cy', system.moveFrom(readControl), WHOLE_REGISTER),
  row('0F 21', 'mov', 'Ry,Dy', system.moveFrom(readDebug), WHOLE_REGISTER),
  row('0F 22', 'mov', 'Cy,Ry', system.moveTo(writeControl), WHOLE_REGISTER),
  row('0F 23', 'mov', 'Dy,Ry', system.moveTo(writeDebug), WHOLE_REGISTER),
  row('0F 30', 'wrmsr', '', system.wrmsr),
  row('0F 31', 'rdtsc', '', system.rdtsc),
  row('0F 32', 'rdmsr', '', system.rdmsr),
  // There are no performance counters, so every counter's number is out of range.
  row('0F 33', 'rdpmc', '', system.raising(Vector.GP), LEAVE),
  row('0F A2', 'cpuid', '', (c) => c.call(identify)),
  row(
    '0F 05',
    'syscall',
    '',
    system.leaving((c) => c.call(systemCall, c.nextIp.u64())),
    LEAVE,
  ),
  row(
    '0F 07',
    'sysret',
    '',
    system.leaving((c) => c.call(systemReturn, Number(c.size === 64))),
    LEAVE,
  ),
  row(
    '0F 34',
    'sysenter',
    '',
    system.leaving((c) => c.call(systemEnter)),
    LEAVE,
  ),
  row(
    '0F 35',
    'sysexit',
    '',
    system.leaving((c) => c.call(systemExit, Number(c.size === 64))),
    LEAVE,
  ),
  row('0F 0B', 'ud2', '', system.raising(Vector.UD), LEAVE),
  row('0F B9', 'ud1', 'Gv,Ev', system.raising(Vector.UD), LEAVE),
  row('0F FF', 'ud0', '', system.raising(Vector.UD), LEAVE),
];
