import { PAGE_SIZE } from '../../hardware/arena.ts';
import {
  Cell,
  cell,
  type Code,
  type FormatName,
  Formats,
  i32,
  LateConstant,
  LateNumber,
  type Local,
  type Value,
} from '../../wasm/index.ts';
import { Access, BIAS, Entry, entryIndex, PAGE_MASK, tableAddress } from '../memory/tlb.ts';
import { addressOf } from '../state/layout.ts';
import { Mode } from '../state/mode.ts';
import { segment } from '../state/registers.ts';
import { packSpan, refill, refillInSegment } from './escapes.ts';

/** Roots whose displacement has the same low 12 bits as the address, so that its page is known. */
export const ABSOLUTE = 'absolute';
export const NEAR_CODE = 'code';

/** The wider a group, the likelier it is to cross a page. */
const MAX_SPAN = 256;
const MAX_GROUPS = 6;
const TO_WRITE_END = addressOf(segment(0).writeEnd) - addressOf(segment(0).readEnd);

/**
 * Accesses near one address that share a TLB check. The check is written at the first of them, and widened as later
 * ones join. It never faults, only sends the instruction to the interpreter, so it may cover accesses that are not made.
 */
export class Group {
  lowest = 0;
  highest = 0;
  write = false;
  readonly late = {
    lowest: new LateNumber(0),
    highest: new LateNumber(0),
    tag: new LateNumber(0),
    delta: new LateNumber(0),
    span: new LateNumber(0),
    length: new LateNumber(0),
    /** From a segment's `readEnd` to the end that applies. */
    end: new LateNumber(0),
  };

  constructor(
    readonly root: unknown,
    readonly displacement: number,
    /** BIAS bytes before the first access, in the arena. */
    readonly pointer: Local,
    /** The stretch of straight-line code that it was made in. */
    readonly stretch: number,
  ) {}
}

/** The offset behind a linear address, in a segment whose limit and type have to be checked. */
export interface Bounded {
  index: number;
  offset: Value;
}

/** Checks linear addresses against the TLB, inline, and reuses each check for the accesses around it. */
export class PointerCache {
  groups: readonly Group[] = [];
  /** Moves on at each branch. A check is turned into one for writing only where the write is sure to follow. */
  stretch = 0;
  readonly #pointers: Local[] = [];

  constructor(
    private readonly f: Code,
    private readonly mode: number,
    private readonly shares: boolean,
  ) {}

  /** The place of an access that a check already covers, or can be widened to. */
  join(linear: Value, format: FormatName, bytes: number, write: boolean): Cell | undefined {
    const { root, displacement } = originOf(linear);
    if (root === undefined) return undefined;
    const group = this.groups.findLast((candidate) => {
      if (candidate.root !== root || (write && !candidate.write && candidate.stretch !== this.stretch)) return false;
      const first = Math.min(candidate.displacement + candidate.lowest, displacement);
      const last = Math.max(candidate.displacement + candidate.highest, displacement + bytes - 1);
      if (root === ABSOLUTE || root === NEAR_CODE)
        return Math.floor(first / PAGE_SIZE) === Math.floor(last / PAGE_SIZE);
      return last - first < MAX_SPAN;
    });
    return group && this.#cover(group, displacement - group.displacement, format, bytes, write);
  }

  /** Writes a new check, which runs `refused` if it fails. Only one outside conditional code is `lasting`. */
  check(
    linear: Value,
    format: FormatName,
    bytes: number,
    write: boolean,
    lasting: boolean,
    refused: () => void,
    bounded?: Bounded,
  ): Cell {
    const { f } = this;
    const { root, displacement } = originOf(linear);
    const kept = lasting && this.shares && root !== undefined;
    const group = new Group(root, displacement, kept ? this.#freePointer() : f.variable(0), this.stretch);
    if (kept) this.groups = [...this.groups, group];

    const { late } = group;
    const index = f.let(entryIndex(linear.i32().add(new LateConstant('i32', late.lowest))));
    const last = linear.add(new LateConstant(linear.type, late.highest));
    const missed = new Cell(Formats[linear.type], index, late.tag).ne(last.or(PAGE_MASK));
    const span = new LateConstant('i32', late.span);
    const retry = (): Value =>
      bounded ? f.call(refillInSegment, bounded.index, bounded.offset, span) : f.call(refill, linear.u64(), span);
    f.rarely(bounded ? missed.or(this.#outside(bounded, group)) : missed, () =>
      f.scope(() => f.rarely(retry().isZero(), refused)),
    );
    f.set(group.pointer, linear.i32().add(new Cell(Formats.i32, index, late.delta)));
    return this.#cover(group, 0, format, bytes, write);
  }

  #outside({ index, offset }: Bounded, { late }: Group): Value {
    const { lowest, readEnd } = segment(index);
    const first = this.f.let(offset.add(new LateConstant('i32', late.lowest)).u64());
    const end = new Cell(Formats.i64, i32(addressOf(readEnd)), late.end);
    return first.ltU(lowest).or(first.add(new LateConstant('i64', late.length)).gtU(end));
  }

  #cover(group: Group, distance: number, format: FormatName, bytes: number, write: boolean): Cell {
    group.lowest = Math.min(group.lowest, distance);
    group.highest = Math.max(group.highest, distance + bytes - 1);
    group.write ||= write;
    const table = tableAddress((group.write ? Access.WRITE : Access.READ) | (this.mode & Mode.USER ? Access.USER : 0));
    group.late.lowest.set(group.lowest);
    group.late.highest.set(group.highest);
    group.late.tag.set(table + (this.mode & Mode.CODE_64 ? Entry.tag : Entry.narrowTag));
    group.late.delta.set(table + Entry.delta);
    group.late.length.set(group.highest - group.lowest + 1);
    group.late.end.set(group.write ? TO_WRITE_END : 0);
    group.late.span.set(packSpan(group.lowest, group.highest, group.write));
    return cell(format, group.pointer, BIAS + distance);
  }

  #freePointer(): Local {
    if (this.groups.length === MAX_GROUPS) this.groups = this.groups.slice(1);
    const free = this.#pointers.find((pointer) => !this.groups.some((group) => group.pointer === pointer));
    return free ?? this.#pointers[this.#pointers.push(this.f.declare('i32')) - 1];
  }
}

function originOf(linear: Value): Pick<Value, 'root' | 'displacement'> {
  const known = Number(linear.constant);
  return Number.isSafeInteger(known) ? { root: ABSOLUTE, displacement: known } : linear;
}
