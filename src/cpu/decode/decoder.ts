// The one decoder (SDM volume 2, chapter 2). The interpreter, the translator and the disassembler all read its records.
import { cell, type Code, i32, i64, type Local, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { handlerSlot } from '../interpreter/slots.ts';
import { BP, BX, CS, DI, DS, ES, FS, GS, SI, SP, SS } from '../state/bits.ts';
import { HIGH_BYTE, NO_REGISTER, RIP_REGISTER } from '../state/registers.ts';
import { TOO_LONG, UNKNOWN } from '../table/index.ts';
import { type FieldName, fieldOf, MAX_INSTRUCTION_BYTES, REP, REPNE } from './instruction.ts';
import { Candidate, HAS_MODRM, Immediate, Key, OPCODES, PREFIX_CLASSES, Trait } from './tables.ts';

const Rex = { B: 1, X: 2, R: 4, W: 8 } as const;
const SEGMENT_PREFIXES = { 0x26: ES, 0x2e: CS, 0x36: SS, 0x3e: DS, 0x64: FS, 0x65: GS };
const NO_OVERRIDE = -1;
const [OPERAND_SIZE_PREFIX, ADDRESS_SIZE_PREFIX, LOCK_PREFIX, ESCAPE] = [0x66, 0x67, 0xf0, 0x0f];

/** The base and index of each 16-bit address form. */
const FORMS_16 = [
  [BX, SI],
  [BX, DI],
  [BP, SI],
  [BP, DI],
  [SI, NO_REGISTER],
  [DI, NO_REGISTER],
  [BP, NO_REGISTER],
  [BX, NO_REGISTER],
];
const lookUp = (bytes: number[], index: Value): Value =>
  i64(bytes.reduceRight((packed, byte) => (packed << 8n) | BigInt(byte), 0n))
    .shr(index.shl(3))
    .bits(0, 8);

/** Writes the decoding routine; each method is one stage of it. */
class Decoder {
  readonly #at: Local;
  readonly #long: Value;
  readonly #rex: Local;
  readonly #segment: Local;
  readonly #repeat: Local;
  readonly #seen: Record<'operandSize' | 'addressSize' | 'lock', Local>;

  constructor(
    readonly f: Code,
    readonly source: Value,
    readonly record: Value,
    readonly codeSize: Value,
  ) {
    this.#at = f.variable(source);
    this.#long = f.let(codeSize.eq(64));
    this.#rex = f.variable(0);
    this.#segment = f.variable(NO_OVERRIDE);
    this.#repeat = f.variable(0);
    this.#seen = { operandSize: f.variable(0), addressSize: f.variable(0), lock: f.variable(0) };
  }

  emit(): void {
    const { f } = this;
    this.#prefixes();
    const { candidate, hasModrm } = this.#opcode();
    const traits = f.let(cell('u16', candidate, Candidate.traits));
    this.#sizes(traits);
    this.#operands(traits, hasModrm);
    this.#immediate(traits);

    const length = f.let(this.#position);
    const memory = this.#field('hasMemoryOperand');
    const misplacedLock = this.#seen.lock.and(traits.has(Trait.LOCKABLE).and(memory).isZero());
    const row = f.let(
      length
        .gtU(MAX_INSTRUCTION_BYTES)
        .select(TOO_LONG, misplacedLock.select(UNKNOWN, cell('u16', candidate, Candidate.row))),
    );
    f.if(row.leU(TOO_LONG), () => this.#set({ hasMemoryOperand: 0 }));
    f.if(this.#field('base').eq(RIP_REGISTER), () =>
      this.#set({ displacement: this.#field('displacement').add(length.u64()) }),
    );
    const onStack = this.#field('base').and(~1).eq(SP);
    this.#set({
      bytes: cell('v128', this.source),
      row,
      length: length.minU(MAX_INSTRUCTION_BYTES),
      codeSize: this.codeSize,
      repeat: this.#repeat,
      segment: this.#segment.eq(NO_OVERRIDE).select(onStack.select(SS, DS), this.#segment),
      handler: handlerSlot(row, this.#long, this.#field('operandSize'), this.#field('addressSize'), memory),
    });
  }

  #field(name: FieldName): Value {
    return fieldOf(this.record, name);
  }

  #set(values: Partial<Record<FieldName, ValueLike>>): void {
    for (const [name, value] of Object.entries(values)) this.f.set(fieldOf(this.record, name as FieldName), value);
  }

  #byte(): Value {
    const byte = this.f.let(cell('u8', this.#at));
    this.f.set(this.#at, this.#at.add(1));
    return byte;
  }

  /** Takes up to eight bytes, sign-extended. */
  #signed(count: Value): Value {
    const bytes = this.f.let(count);
    const spare = i32(64).sub(bytes.shl(3));
    const value = this.f.let(bytes.select(cell('i64', this.#at).shl(spare).sar(spare), 0));
    this.f.set(this.#at, this.#at.add(bytes));
    return value;
  }

  #extended(number: Value, bit: number): Value {
    return number.and(7).or(this.#rex.and(bit).select(8, 0));
  }

  #prefixes(): void {
    const { f } = this;
    f.while(this.#at.sub(this.source).ltU(MAX_INSTRUCTION_BYTES), (done) => {
      const byte = f.let(cell('u8', this.#at));
      const isRex = f.let(this.#long.and(byte.shr(4).eq(4)));
      const cases: (() => void)[] = [];
      for (const [prefix, index] of Object.entries(SEGMENT_PREFIXES)) {
        cases[Number(prefix)] = () =>
          f.if(index >= FS ? i32(1) : this.#long.isZero(), () => f.set(this.#segment, index));
      }
      cases[OPERAND_SIZE_PREFIX] = () => f.set(this.#seen.operandSize, 1);
      cases[ADDRESS_SIZE_PREFIX] = () => f.set(this.#seen.addressSize, 1);
      cases[LOCK_PREFIX] = () => f.set(this.#seen.lock, 1);
      cases[REP] = cases[REPNE] = () => f.set(this.#repeat, byte);
      f.switch(byte, cases, () => f.brIf(isRex.isZero(), done));
      // REX counts only straight before the opcode.
      f.set(this.#rex, isRex.select(byte, 0));
      f.set(this.#at, this.#at.add(1));
    });
  }

  #opcode(): { candidate: Value; hasModrm: Value } {
    const { f } = this;
    const opcode = f.variable(this.#byte());
    f.if(opcode.eq(ESCAPE), () => {
      f.set(opcode, this.#byte().or(0x100));
      f.if(opcode.and(~2).eq(0x138), () => f.set(opcode, opcode.and(2).select(0x300, 0x200).or(this.#byte())));
    });
    const entry = f.let(cell('i32', opcode.shl(2), OPCODES));
    const hasModrm = f.let(entry.and(HAS_MODRM));
    const modrm = f.choose(
      'i32',
      hasModrm,
      () => this.#byte(),
      () => 0,
    );
    this.#set({ opcode, modrm });

    const prefixClass = this.#repeat.select(
      this.#repeat.sub(REPNE).add(PREFIX_CLASSES.indexOf('F2')),
      this.#seen.operandSize,
    );
    const bits: [Value, number][] = [
      [modrm.geU(0xc0), Key.REGISTER_FORM],
      [this.#long, Key.LONG],
      [this.#rex.has(Rex.W), Key.REX_W],
      [this.#rex.has(Rex.B), Key.REX_B],
    ];
    const key = f.let(
      bits.reduce((all, [set, bit]) => all.or(set.mul(bit)), modrm.or(prefixClass.shl(Key.PREFIX_SHIFT))),
    );
    const candidate = f.variable(entry.and(~HAS_MODRM));
    const differs = key.and(cell('u16', candidate, Candidate.mask)).ne(cell('u16', candidate, Candidate.value));
    f.while(differs, () => f.set(candidate, candidate.add(Candidate.BYTES)));
    return { candidate, hasModrm };
  }

  #sizes(traits: Value): void {
    const prefixed = this.#seen.operandSize.and(traits.lacks(Trait.USES_66));
    const narrow = this.codeSize.eq(16).xor(prefixed);
    const wide = this.#rex
      .has(Rex.W)
      .or(traits.has(Trait.FORCE_64))
      .or(traits.has(Trait.DEFAULT_64).and(narrow.isZero()));
    this.#set({
      operandSize: this.#long.and(wide).select(64, narrow.select(16, 32)),
      addressSize: this.#seen.addressSize.select(this.codeSize.eq(32).select(16, 32), this.codeSize),
    });
  }

  get #position(): Value {
    return this.#at.sub(this.source);
  }

  #operands(traits: Value, hasModrm: Value): void {
    const { f } = this;
    const modrm = f.let(this.#field('modrm'));
    const register = (number: Value, byteTrait: number): Value => {
      const frozen = f.let(number);
      const high = traits.has(byteTrait).and(this.#rex.isZero()).and(frozen.geU(4));
      return high.select(frozen.add(HIGH_BYTE - 4), frozen);
    };
    const memory = f.let(hasModrm.and(modrm.ltU(0xc0)).and(traits.lacks(Trait.IGNORES_MOD)));
    this.#set({
      reg: register(this.#extended(modrm.shr(3), Rex.R), Trait.REG_IS_BYTE),
      rm: register(this.#extended(hasModrm.select(modrm, this.#field('opcode')), Rex.B), Trait.RM_IS_BYTE),
      hasMemoryOperand: memory,
      base: NO_REGISTER,
      index: NO_REGISTER,
      scale: 0,
      displacementAt: this.#position,
    });
    const [mod, rm] = [modrm.shr(6), modrm.and(7)];
    f.if(memory, () =>
      f.if(
        this.#field('addressSize').eq(16),
        () => this.#address16(mod, rm),
        () => this.#address32(mod, rm),
      ),
    );
  }

  #address16(mod: Value, rm: Value): void {
    const direct = mod.isZero().and(rm.eq(6));
    this.#set({
      base: direct.select(
        NO_REGISTER,
        lookUp(
          FORMS_16.map(([base]) => base),
          rm,
        ),
      ),
      index: lookUp(
        FORMS_16.map(([, index]) => index),
        rm,
      ),
      displacement: this.#signed(direct.select(2, mod)),
    });
  }

  #address32(mod: Value, rm: Value): void {
    const { f } = this;
    const base = f.variable(rm);
    f.if(rm.eq(SP), () => {
      const sib = this.#byte();
      const index = f.let(this.#extended(sib.shr(3), Rex.X));
      this.#set({ index: index.eq(SP).select(NO_REGISTER, index), scale: sib.shr(6), displacementAt: this.#position });
      f.set(base, sib.and(7));
    });
    const direct = mod.isZero().and(base.eq(BP));
    this.#set({
      base: direct.select(this.#long.and(rm.eq(BP)).select(RIP_REGISTER, NO_REGISTER), this.#extended(base, Rex.B)),
      displacement: this.#signed(direct.or(mod.eq(2)).select(4, mod)),
    });
  }

  #immediate(traits: Value): void {
    const full = this.#field('operandSize').shr(3);
    this.#set({ immediateAt: this.#position });
    const take =
      (first: Value, second = 0) =>
      (): void => {
        this.#set({ immediate: this.#signed(first) });
        if (second) this.#set({ immediate2: this.#signed(i32(second)).i32() });
      };
    const cases: Record<Immediate, () => void> = {
      [Immediate.None]: () => {},
      [Immediate.Byte]: take(i32(1)),
      [Immediate.Word]: take(i32(2)),
      [Immediate.Limited]: take(full.minU(4)),
      [Immediate.Full]: take(full),
      [Immediate.FarPointer]: take(full, 2),
      [Immediate.WordAndByte]: take(i32(2), 1),
      [Immediate.Offset]: () => {
        this.#set({ hasMemoryOperand: 1, displacement: this.#signed(this.#field('addressSize').shr(3)) });
        this.#set({ immediateAt: this.#position });
      },
    };
    this.f.switch(traits.and(Trait.IMMEDIATE), Object.values(cases));
  }
}

/**
 * Takes the arena offset of some code, a record to fill, and the code size in bits. It may read past the instruction,
 * but what it finds there changes the result only if the length says that those bytes are needed.
 */
export const decode = routine('decode', ['i32', 'i32', 'i32'], [], (f, source, record, codeSize) =>
  new Decoder(f, source, record, codeSize).emit(),
);
