// Descriptors and the loading of segment registers (SDM volume 3, chapters 3 and 5).
import { type Code, routine, type Value, type ValueLike } from '../../wasm/index.ts';
import { readSystem, writeSystem } from '../memory/linear.ts';
import { Attribute, CS, DS, ES, FS, GS, LDTR, SS, Vector } from '../state/bits.ts';
import { faulting, raiseIf } from '../state/fault.ts';
import { isLongCode, isVirtual8086, Mode, MODE_MASK, usesDescriptors } from '../state/mode.ts';
import { cpl, gdtr, NARROW_OFFSETS, NEW_OTHER, NEW_STACK, segment } from '../state/registers.ts';
import { enterSegmentContext, updateMode, updateModeFor } from './context.ts';
import { CachedLoad } from './segment-cache.ts';

export const IN_LDT = 4;
export const DATA_SEGMENTS = [ES, DS, FS, GS];
export const DATA_ATTRIBUTES = Attribute.PRESENT | Attribute.SEGMENT | Attribute.WRITABLE | Attribute.ACCESSED;

export const rplOf = (selector: Value): Value => selector.and(3);
export const isNull = (selector: Value): Value => selector.lacks(0xfffc);
export const errorCodeOf = (selector: Value): Value => selector.and(0xfffc);
export const dplOf = (attributes: Value): Value => attributes.bits(5, 2);
export const attributesOf = (descriptor: Value): Value => descriptor.bits(40, 16).and(0xf0ff);

const matches = (attributes: Value, mask: number, value: number): Value => attributes.and(mask).eq(value);
const KIND = Attribute.SEGMENT | Attribute.CODE;
export const isCode = (attributes: Value): Value => matches(attributes, KIND, KIND);
export const isConforming = (attributes: Value): Value => isCode(attributes).and(attributes.has(Attribute.CONFORMING));
export const isWritable = (attributes: Value): Value =>
  matches(attributes, KIND | Attribute.WRITABLE, Attribute.SEGMENT | Attribute.WRITABLE);
export const isReadable = (attributes: Value): Value =>
  attributes
    .has(Attribute.SEGMENT)
    .and(matches(attributes, Attribute.CODE | Attribute.READABLE, Attribute.CODE).isZero());

/** Whether a descriptor is too privileged for the CPL or for the selector's RPL. */
export const isOutOfReach = (attributes: Value, selector: Value): Value =>
  dplOf(attributes)
    .ltU(cpl)
    .or(dplOf(attributes).ltU(rplOf(selector)));

export function limitOf(descriptor: Value): Value {
  const limit = descriptor.bits(0, 16).or(descriptor.bits(48, 4).shl(16));
  return descriptor.bit(55).select(limit.shl(12).or(0xfff), limit);
}

/** Fills a segment register, or one of the NEW_ slots: index, selector, base, limit, attributes. */
export const setSegment = routine(
  'setSegment',
  ['i32', 'i32', 'i64', 'i32', 'i32'],
  [],
  (f, index, selector, base, limit, attributes) => {
    const target = segment(index);
    f.set(target.selector, selector);
    f.set(target.base, base);
    f.set(target.limit, limit);
    f.set(target.attributes, attributes);
    const down = f.let(matches(attributes, Attribute.CODE | Attribute.EXPAND_DOWN, Attribute.EXPAND_DOWN));
    const last = f.let(down.select(attributes.and(Attribute.BIG).select(-1, 0xffff), limit));
    // An access may wrap round the end of a 4 GiB segment.
    const top = last.eq(-1).select(2 ** 33, last.u64().add(1));
    const end = f.let(attributes.and(Attribute.PRESENT).select(top, 0));
    f.set(target.lowest, down.select(limit.u64().add(1), 0));
    f.set(target.readEnd, isReadable(attributes).select(end, 0));
    f.set(target.writeEnd, isWritable(attributes).select(end, 0));
    const narrowEnd = f.let(down.select(0, end.minU(NARROW_OFFSETS)));
    for (const name of ['readEnd', 'writeEnd'] as const) f.set(target.narrow[name], narrowEnd.minU(target[name]));
  },
);

export const copySegment = routine('copySegment', ['i32', 'i32'], [], (f, to, from) => {
  const { selector, base, limit, attributes } = segment(from);
  f.tailCall(setSegment, to, selector, base, limit, attributes);
});

export const setNullSegment = (f: Code, index: ValueLike, selector: ValueLike): void =>
  f.call(setSegment, index, selector, 0, 0, 0);

const KEPT_OF_DATA = Attribute.GRANULAR | Attribute.BIG | Attribute.EXPAND_DOWN;

/** A load in real mode keeps the limit, which is what "unreal mode" relies on. */
export const setRealSegment = routine('setRealSegment', ['i32', 'i32'], [], (f, index, selector) => {
  const { limit, attributes } = segment(index);
  const base = selector.shl(4).u64();
  f.if(isVirtual8086, () => f.tailCall(setSegment, index, selector, base, 0xffff, DATA_ATTRIBUTES | Attribute.DPL));
  const kept = attributes.and(index.eq(CS).or(attributes.has(Attribute.CODE)).select(Attribute.GRANULAR, KEPT_OF_DATA));
  f.tailCall(
    setSegment,
    index,
    selector,
    base,
    attributes.and(Attribute.PRESENT).select(limit, 0xffff),
    kept.or(DATA_ATTRIBUTES),
  );
});

/**
 * The same where the mode is Mode.REAL, and keeps the context current. Once a register has been loaded there, its limit
 * and attributes stay as they are, and so does the mode: `unsettled` is zero exactly where `setRealSegment` keeps both.
 */
export function loadRealSegment(f: Code, mode: Value, index: Value, selector: Value): void {
  const target = segment(index);
  const unsettled = mode
    .and(Mode.USER)
    .select(
      target.attributes.xor(DATA_ATTRIBUTES | Attribute.DPL).or(target.limit.xor(0xffff)),
      target.attributes.and(index.eq(CS).select(~Attribute.GRANULAR, ~KEPT_OF_DATA)).xor(DATA_ATTRIBUTES),
    );
  f.rarely(
    unsettled,
    () => {
      f.call(setRealSegment, index, selector);
      f.call(updateMode);
    },
    () => {
      f.set(target.selector, selector);
      f.set(target.base, selector.shl(4).u64());
      f.if(index.eq(CS), () => enterSegmentContext(f, mode.and(MODE_MASK)));
    },
  );
}

export const descriptorAddress = (selector: Value): Value =>
  selector.and(IN_LDT).select(segment(LDTR).base, gdtr.base).add(selector.and(~7).u64());

/** Whether a descriptor of this many bytes lies past the end of its table. A null LDT has limit 0. */
export const isPastTable = (selector: Value, bytes: ValueLike = 8): Value =>
  selector
    .and(~7)
    .add(bytes)
    .sub(1)
    .gtU(selector.and(IN_LDT).select(segment(LDTR).limit, gdtr.limit));

/** Reads a descriptor into a NEW_ slot and returns it. A null selector, or one past its table, raises the vector. */
export const stageDescriptor = faulting(
  'stageDescriptor',
  ['i32', 'i32', 'i32'],
  ['i64'],
  (f, slot, selector, vector) => {
    raiseIf(f, isNull(selector).or(isPastTable(selector)), vector, errorCodeOf(selector));
    const descriptor = readSystem(f, descriptorAddress(selector), 8);
    const base = descriptor.bits(16, 24).or(descriptor.bits(56, 8).shl(24));
    f.call(setSegment, slot, selector, base.u64(), limitOf(descriptor), attributesOf(descriptor));
    f.return(descriptor);
  },
);

const TYPE_BYTE = 5;

/** Changes the type of a descriptor in its table. */
export function changeType(f: Code, selector: Value, change: (type: Value) => Value): void {
  const address = f.let(descriptorAddress(selector).add(TYPE_BYTE));
  writeSystem(f, address, 1, change(readSystem(f, address, 1)));
}

/** The last checks of a staged code or data segment: it raises the vector unless present, and is marked accessed. */
export const acceptSegment = faulting('acceptSegment', ['i32', 'i32'], [], (f, slot, vector) => {
  const { selector, attributes } = segment(slot);
  raiseIf(f, attributes.lacks(Attribute.PRESENT), vector, errorCodeOf(selector));
  f.rarely(attributes.lacks(Attribute.ACCESSED), () => {
    changeType(f, selector, (type) => type.or(Attribute.ACCESSED));
    f.set(attributes, attributes.or(Attribute.ACCESSED));
  });
});

/** Checks a stack segment for a privilege level and leaves it in NEW_STACK. 64-bit code below level 3 may have none. */
export const stageStack = faulting(
  'stageStack',
  ['i32', 'i32', 'i32', 'i32'],
  [],
  (f, selector, level, for64Bit, vector) => {
    f.if(isNull(selector).and(for64Bit).and(level.ne(3)).and(rplOf(selector).eq(level)), () => {
      setNullSegment(f, NEW_STACK, selector);
      f.return();
    });
    f.call(stageDescriptor, NEW_STACK, selector, vector);
    const { attributes } = segment(NEW_STACK);
    const unfit = rplOf(selector).ne(level).or(dplOf(attributes).ne(level)).or(isWritable(attributes).isZero());
    raiseIf(f, unfit, vector, errorCodeOf(selector));
    f.call(acceptSegment, NEW_STACK, Vector.SS);
  },
);

const checkAndLoad = faulting('checkAndLoad', ['i32', 'i32', 'i32'], [], (f, index, selector, vector) => {
  f.if(index.eq(SS), () => {
    f.call(stageStack, selector, cpl, isLongCode, vector);
    f.tailCall(copySegment, SS, NEW_STACK);
  });
  f.if(isNull(selector), () => {
    setNullSegment(f, index, selector);
    f.return();
  });
  f.call(stageDescriptor, NEW_OTHER, selector, vector);
  const { attributes } = segment(NEW_OTHER);
  const privileged = isOutOfReach(attributes, selector).and(isConforming(attributes).isZero());
  raiseIf(f, isReadable(attributes).isZero().or(privileged), vector, errorCodeOf(selector));
  f.call(acceptSegment, NEW_OTHER, Vector.NP);
  f.tailCall(copySegment, index, NEW_OTHER);
});

/** Loads any segment register but CS. A selector that does not fit raises the vector. */
export const loadSegment = faulting('loadSegment', ['i32', 'i32', 'i32'], [], (f, index, selector, vector) => {
  f.rarely(usesDescriptors.isZero(), () => {
    f.call(setRealSegment, index, selector);
    f.tailCall(updateMode);
  });
  f.if(
    isNull(selector).or(isPastTable(selector)),
    () => f.call(checkAndLoad, index, selector, vector),
    () => {
      const descriptor = readSystem(f, descriptorAddress(selector), 8);
      const cached = new CachedLoad(f, index, selector);
      const loadAfresh = (): void => {
        f.call(checkAndLoad, index, selector, vector);
        f.if(attributesOf(descriptor).has(Attribute.ACCESSED), () => cached.remember(descriptor));
      };
      f.rarely(cached.holds(descriptor).isZero(), loadAfresh, () => cached.replay());
    },
  );
  updateModeFor(f, index);
});
