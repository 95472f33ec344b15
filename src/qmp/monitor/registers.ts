/** `info registers`, in QEMU's layout, since debugging scripts and course notes rely on it. */
import { GENERAL_REGISTERS, modeOf, SEGMENT_REGISTERS } from '../cpu-state.ts';
import { type CpuRegisters, hex } from '../guest-memory.ts';

const SHOWN_ORDER = ['rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi', 'rbp', 'rsp', ...GENERAL_REGISTERS.slice(8)];
const FLAG_BITS = { D: 10, O: 11, S: 7, Z: 6, A: 4, P: 2, C: 0 };
/** Bits 40 to 55 of a descriptor. */
const Attribute = { Code: 0x08, Segment: 0x10, Present: 0x80, Long: 0x2000, Big: 0x4000, Granular: 0x8000 };
const SystemType = { Mask: 0x0f, Ldt: 0x02, Busy: 0x02, Wide: 0x08 };
const DPL_SHIFT = 5;
const X87_TOP_SHIFT = 11;

const bitsOf = (value: bigint | number, bits: number): string => hex(BigInt.asUintN(bits, BigInt(value)), bits / 4);

const letters = (value: number, bits: Record<string, number>): string =>
  Object.entries(bits)
    .map(([letter, bit]) => ((value >> bit) & 1 ? letter : '-'))
    .join('');

const inRows = (items: string[], perRow: number): string[] =>
  Array.from({ length: items.length / perRow }, (_, row) => items.slice(row * perRow, (row + 1) * perRow).join(' '));

function segmentKind(attributes: number, longMode: boolean): string {
  const big = attributes & Attribute.Big;
  if (!(attributes & Attribute.Segment)) {
    if ((attributes & SystemType.Mask) === SystemType.Ldt) return 'LDT';
    const width = longMode ? 64 : attributes & SystemType.Wide ? 32 : 16;
    return `TSS${width}-${attributes & SystemType.Busy ? 'busy' : 'avl'}`;
  }
  if (attributes & Attribute.Code) {
    return `CS${attributes & Attribute.Long ? 64 : big ? 32 : 16} [${letters(attributes, { C: 2, R: 1, A: 0 })}]`;
  }
  return `${big || longMode ? 'DS  ' : 'DS16'} [${letters(attributes, { E: 2, W: 1, A: 0 })}]`;
}

function segmentLines(registers: CpuRegisters, width: number): string[] {
  const mode = modeOf(registers);
  return SEGMENT_REGISTERS.map((name) => {
    const { selector, base, limit, attributes: stored } = registers.segments[name];
    // In real mode the CPU lets CS be written, as a data segment. QEMU goes on calling it code.
    const attributes = mode === 'real' && name === 'cs' ? stored | Attribute.Code : stored;
    // QEMU shows the bits as the descriptor has them, with the top of its limit among them.
    const limitTop = ((limit >>> (attributes & Attribute.Granular ? 28 : 16)) & 0xf) << 8;
    const fields = [hex(selector, 4), bitsOf(base, width), bitsOf(limit, 32), bitsOf((attributes | limitTop) << 8, 32)];
    if (mode !== 'real' && attributes & Attribute.Present) {
      fields.push(`DPL=${(attributes >> DPL_SHIFT) & 3}`, segmentKind(attributes, mode === 'long'));
    }
    return `${name.slice(0, 3).toUpperCase().padEnd(3)}=${fields.join(' ')}`;
  });
}

function systemLines(registers: CpuRegisters): string[] {
  const { gdtr, idtr, cr0, cr2, cr3, cr4, dr, efer } = registers;
  const width = modeOf(registers) === 'long' ? 64 : 32;
  return [
    `GDT=     ${bitsOf(gdtr.base, width)} ${bitsOf(gdtr.limit, 32)}`,
    `IDT=     ${bitsOf(idtr.base, width)} ${bitsOf(idtr.limit, 32)}`,
    `CR0=${bitsOf(cr0, 32)} CR2=${bitsOf(cr2, width)} CR3=${bitsOf(cr3, width)} CR4=${bitsOf(cr4, 32)}`,
    [0, 1, 2, 3].map((index) => `DR${index}=${bitsOf(dr[index], 64)} `).join(''),
    `DR6=${bitsOf(dr[6], 64)} DR7=${bitsOf(dr[7], 64)}`,
    `EFER=${bitsOf(efer, 64)}`,
  ];
}

function floatingPointLines({ x87, xmm, mxcsr }: CpuRegisters, count: number): string[] {
  const stack = x87.registers.map((value, index) => `FPR${index}=${bitsOf(value, 64)} ${bitsOf(value >> 64n, 16)}`);
  const vectors = xmm
    .slice(0, count)
    .map((value, index) => `XMM${String(index).padStart(2, '0')}=${bitsOf(value >> 64n, 64)} ${bitsOf(value, 64)}`);
  const status = `FSW=${hex(x87.status, 4)} [ST=${(x87.status >> X87_TOP_SHIFT) & 7}]`;
  return [
    `FCW=${hex(x87.control, 4)} ${status} FTW=${hex(x87.tag, 2)} MXCSR=${bitsOf(mxcsr, 32)}`,
    ...inRows(stack, 2),
    ...inRows(vectors, 2),
  ];
}

export function infoRegisters(registers: CpuRegisters): string[] {
  const { rip, rflags, cpl, a20, halted } = registers;
  const [width, count, prefix] = registers.codeSize === 64 ? [64, 16, 'R'] : [32, 8, 'E'];
  const general = SHOWN_ORDER.slice(0, count).map((name) => {
    const label = (prefix + name.slice(1).toUpperCase()).padEnd(3);
    return `${label}=${bitsOf(registers.general[GENERAL_REGISTERS.indexOf(name)], width)}`;
  });
  const flags = `${prefix}FL=${bitsOf(rflags, 32)} [${letters(rflags, FLAG_BITS)}]`;
  return [
    '',
    'CPU#0',
    ...inRows(general, 4),
    `${prefix}IP=${bitsOf(rip, width)} ${flags} CPL=${cpl} II=0 A20=${Number(a20)} SMM=0 HLT=${Number(halted)}`,
    ...segmentLines(registers, width),
    ...systemLines(registers),
    ...floatingPointLines(registers, count),
  ];
}
