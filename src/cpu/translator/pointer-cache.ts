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
  type Origin,
  type Value,
} from '../../wasm/index.ts';
import { outsideSegment } from '../memory/access.ts';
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

/** What an instruction wants of memory. */
export interface Request {
  /** Undefined where the offset is the linear address, and nothing about the segment needs a check. */
  segment: number | undefined;
  /** The offset wraps at 64 KiB. */
  narrow: boolean;
  offset: Value;
  format: FormatName;
  bytes: number;
  write: boolean;
}

/**
 * Accesses near one address that share a TLB check. The check is written at the first of them, and widened as later
 * ones join. It never faults, only sends the instruction to the interpreter, so it may cover accesses that are not made.
 * With 16-bit offsets it also makes sure that none of them wraps.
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
    /** The address of the segment's end that applies. */
    end: new LateNumber(0),
  };

  constructor(
    readonly first: Request,
    readonly origin: Origin | undefined,
    /** BIAS bytes before the first access, in the arena. */
    readonly pointer: Local,
    /** The stretch of straight-line code that it was made in. */
    readonly stretch: number,
  ) {}
}

/** Checks linear addresses against the TLB, inline, and reuses each check for the accesses around it. */
export class PointerCache {
  groups: readonly Group[] = [];
  /** Moves on at each branch. A check is turned into one for writing only where the write is sure to follow. */
  stretch = 0;
  readonly #pointers: Local[] = [];
  /** By root, the displacement at which a page is known to begin. No group spans it. */
  readonly #breaks = new Map<unknown, number>();

  constructor(
    private readonly f: Code,
    private readonly mode: number,
    private readonly shares: boolean,
  ) {}

  /** The place of an access that a check already covers, or can be widened to. */
  join(request: Request): Cell | undefined {
    const origin = originOf(request);
    if (!origin) return undefined;
    for (let index = this.groups.length - 1; index >= 0; index--) {
      const group = this.groups[index];
      const distance = this.#distanceIn(group, request, origin);
      if (distance !== undefined) return this.#cover(group, distance, request);
    }
    return undefined;
  }

  /** Writes a new check, which runs `refused` if it fails. Only one outside conditional code is `lasting`. */
  check(request: Request, lasting: boolean, refused: () => void): Cell {
    const { f } = this;
    const { segment: index, offset } = request;
    const origin = originOf(request);
    const kept = lasting && this.shares && origin;
    const group = new Group(request, origin, kept ? this.#freePointer() : f.variable(0), this.stretch);
    if (kept) this.groups = [...this.groups, group];

    const { late } = group;
    const linear = index === undefined ? offset : f.let(segment(index).base.to(offset.type).add(offset));
    const entry = f.let(entryIndex(linear.i32().add(new LateConstant('i32', late.lowest))));
    const last = linear.add(new LateConstant(linear.type, late.highest));
    const missed = new Cell(Formats[linear.type], entry, late.tag).ne(last.or(PAGE_MASK));
    const span = new LateConstant('i32', late.span);
    const bounded = index !== undefined && !(this.mode & Mode.CODE_64);
    const retry = (): Value =>
      bounded ? f.call(refillInSegment(request.narrow), index, offset, span) : f.call(refill, linear.u64(), span);
    f.rarelyAny(bounded ? [missed, ...this.#outside(index, group)] : [missed], () =>
      f.scope(() => f.rarely(retry().isZero(), refused)),
    );
    f.set(group.pointer, linear.i32().add(new Cell(Formats.i32, entry, late.delta)));
    return this.#cover(group, 0, request);
  }

  /** Notes that a page begins at a distance from an access. */
  expectBreak(request: Request, distance: number): void {
    const origin = originOf(request);
    if (origin) this.#breaks.set(origin.root, origin.displacement + distance);
  }

  forgetSegment(index: number): void {
    this.groups = this.groups.filter(({ first }) => first.segment !== index);
  }

  /** From the group's first access, if the request can join it. */
  #distanceIn(group: Group, request: Request, { root, displacement }: Origin): number | undefined {
    const { first, origin } = group;
    if (origin!.root !== root || first.segment !== request.segment || first.narrow !== request.narrow) return undefined;
    if (request.write && !group.write && group.stretch !== this.stretch) return undefined;
    const apart = displacement - origin!.displacement;
    const distance = request.narrow && root !== ABSOLUTE ? (apart << 16) >> 16 : apart;
    const lowest = Math.min(group.lowest, distance);
    const highest = Math.max(group.highest, distance + request.bytes - 1);
    const pageBreak = (this.#breaks.get(root) ?? Infinity) - origin!.displacement;
    if (lowest < pageBreak && highest >= pageBreak) return undefined;
    const pageOf = (at: number): number => Math.floor((origin!.displacement + at) / PAGE_SIZE);
    const pageIsKnown = request.segment === undefined && (root === ABSOLUTE || root === NEAR_CODE);
    return (pageIsKnown ? pageOf(lowest) === pageOf(highest) : highest - lowest < MAX_SPAN) ? distance : undefined;
  }

  #outside(index: number, { first: { offset, narrow }, late }: Group): Value[] {
    const start = this.f.let(offset.add(new LateConstant('i32', late.lowest)).u64());
    const end = new Cell(Formats.i64, i32(0), late.end);
    const [below, above] = outsideSegment(index, start, new LateConstant('i64', late.length), end);
    return narrow ? [above] : [below, above];
  }

  #cover(group: Group, distance: number, { segment: index, narrow, format, bytes, write }: Request): Cell {
    const { late } = group;
    group.lowest = Math.min(group.lowest, distance);
    group.highest = Math.max(group.highest, distance + bytes - 1);
    group.write ||= write;
    const table = tableAddress((group.write ? Access.WRITE : Access.READ) | (this.mode & Mode.USER ? Access.USER : 0));
    late.lowest.set(group.lowest);
    late.highest.set(group.highest);
    late.tag.set(table + (this.mode & Mode.CODE_64 ? Entry.tag : Entry.narrowTag));
    late.delta.set(table + Entry.delta);
    late.span.set(packSpan(group.lowest, group.highest, group.write));
    if (index !== undefined) {
      const { readEnd, writeEnd } = narrow ? segment(index).narrow : segment(index);
      late.length.set(group.highest - group.lowest + 1);
      late.end.set(addressOf(group.write ? writeEnd : readEnd));
    }
    return cell(format, group.pointer, BIAS + distance);
  }

  #freePointer(): Local {
    if (this.groups.length === MAX_GROUPS) this.groups = this.groups.slice(1);
    const free = this.#pointers.find((pointer) => !this.groups.some((group) => group.pointer === pointer));
    return free ?? this.#pointers[this.#pointers.push(this.f.declare('i32')) - 1];
  }
}

function originOf({ offset, narrow }: Request): Origin | undefined {
  const known = Number(offset.constant);
  if (Number.isSafeInteger(known)) return { root: ABSOLUTE, displacement: known, narrow: false };
  return narrow || !offset.origin?.narrow ? offset.origin : undefined;
}
