// Finds the instructions of a region: what has run and can be reached from its entry by direct jumps.
import { PAGE_SIZE } from '../../hardware/arena.ts';
import type { Instruction } from '../decode/instruction.ts';
import { MAX_OTHER_PAGES, type Placement } from '../interpreter/region-table.ts';
import { codeSizeOf } from '../state/mode.ts';
import { RIP_REGISTER } from '../state/registers.ts';
import { ROWS } from '../table/index.ts';
import type { Row } from '../table/row.ts';
import type { CodeReader } from './code-reader.ts';
import type { Rewrites } from './rewrites.ts';

/** A way out of an instruction. Without a step, it leaves the region. */
export interface Edge {
  offset: number;
  /** Inside a callee that was inlined: the offset that it is expected to return to. */
  returnsTo?: number;
  step?: Step;
  /** It leaves only because its target had never run. */
  cold?: boolean;
}

export interface Step {
  /** From the entry's instruction pointer. */
  offset: number;
  returnsTo?: number;
  pointer: number;
  instruction: Instruction;
  row: Row;
  /** How many of its bytes are translated. The rest are constants that the guest patches, and are read as it runs. */
  fixedBytes: number;
  /** To the following instruction; for an inlined return, to the one after the call. */
  next?: Edge;
  /** To the target of a direct jump or of an inlined call. */
  taken?: Edge;
}

export interface Discovery extends Placement {
  /** The first is the entry. */
  steps: Step[];
  /** Every byte that is translated, in runs that stay inside a page. */
  runs: { pointer: number; length: number }[];
}

/** What the discovery needs to know of the guest. */
export interface Terrain {
  reader: CodeReader;
  /** The entry's instruction pointer outside 64-bit mode, and the code segment's limit. */
  bounds?: { ip: number; limit: number };
  /** The arena offset of the code at an offset from the entry that lies in another page, or 0. */
  locate(offset: number): number;
  hasRun(pointer: number): boolean;
  /** Whether another region starts here. */
  isEntry(pointer: number): boolean;
  rewrites: Rewrites;
}

export const MAX_STEPS = 500;
const MAX_INLINED_STEPS = 32;

export function discover(pointer: number, mode: number, terrain: Terrain): Discovery | undefined {
  return new Explorer(pointer, mode, terrain).explore();
}

const edgeTo = (offset: number, returnsTo?: number): Edge => ({ offset, returnsTo, step: undefined, cold: false });

export const edgesOf = ({ next, taken }: Step): Edge[] =>
  next?.step ? (taken?.step ? [next, taken] : [next]) : taken?.step ? [taken] : [];

function reachableFrom(start: Step): Set<Step> {
  const reached = new Set([start]);
  for (const step of reached) for (const edge of edgesOf(step)) reached.add(edge.step!);
  return reached;
}

/** Leaves for another region where it begins, unless what follows is short or loops back to this one's entry. */
function withoutOtherRegions(steps: Step[], isEntry: Terrain['isEntry']): Step[] {
  const foreign = new Set(
    steps.filter((step) => {
      if (step.returnsTo !== undefined || !isEntry(step.pointer)) return false;
      const following = reachableFrom(step);
      return following.size > MAX_INLINED_STEPS && !following.has(steps[0]);
    }),
  );
  if (!foreign.size) return steps;
  for (const edge of steps.flatMap(edgesOf)) if (foreign.has(edge.step!)) edge.step = undefined;
  return [...reachableFrom(steps[0])];
}

class Explorer {
  readonly #codeSize: number;
  /** Arena offsets of pages, by their distance in pages from the entry's. */
  readonly #pages = new Map<number, number>();
  readonly #used = new Set([0]);
  /** By offset. A callee is looked at for each call of it, and again when it is inlined. */
  readonly #instructions = new Map<number, Instruction>();
  readonly #leaves = new Map<number, boolean>();
  readonly #steps = new Map<number | string, Step>();

  constructor(
    readonly pointer: number,
    readonly mode: number,
    readonly terrain: Terrain,
  ) {
    this.#codeSize = codeSizeOf(mode);
    this.#pages.set(0, pointer - (pointer % PAGE_SIZE));
  }

  explore(): Discovery | undefined {
    const queue: Edge[] = [edgeTo(0)];
    for (const start of queue) {
      // Straight-line code is followed at once, so that the size limit cuts the region at branches.
      for (let edge: Edge | undefined = start; edge;) {
        const step: Step | undefined = this.#enter(edge);
        edge = step && !step.row.flow ? step.next : undefined;
        if (!step?.row.flow) continue;
        for (const way of [step.next, step.taken]) {
          if (!way) continue;
          if (this.#hasRun(way.offset)) queue.push(way);
          else way.cold = true;
        }
      }
    }
    if (!this.#steps.size) return undefined;
    const steps = withoutOtherRegions([...this.#steps.values()], this.terrain.isEntry);
    const start = this.pointer % PAGE_SIZE;
    const pages = new Set(steps.flatMap((step) => this.#pagesOf(step)));
    return {
      pointer: this.pointer,
      mode: this.mode,
      steps,
      runs: steps.flatMap((step) => this.#runsOf(step)),
      lowest: Math.min(...steps.map(({ offset }) => offset)),
      highest: Math.max(...steps.map(({ offset, instruction }) => offset + instruction.length - 1)),
      otherPages: [...pages]
        .slice(1)
        .map((page) => ({ offset: page * PAGE_SIZE - start, pointer: this.#pages.get(page)! })),
    };
  }

  /** Joins an edge to its step, and returns the step if it is new. */
  #enter(edge: Edge): Step | undefined {
    const key = edge.returnsTo === undefined ? edge.offset : `${edge.offset} ${edge.returnsTo}`;
    edge.step = this.#steps.get(key);
    if (edge.step || this.#steps.size >= MAX_STEPS) return undefined;
    const step = this.#read(edge);
    if (!step || !this.#admit(step)) return undefined;
    this.#steps.set(key, step);
    this.#addEdges(step, true);
    return (edge.step = step);
  }

  #pageOf(offset: number): number {
    return Math.floor(((this.pointer % PAGE_SIZE) + offset) / PAGE_SIZE);
  }

  #locate(offset: number): number {
    const { bounds } = this.terrain;
    if (Math.abs(offset) >= 2 ** 30) return 0;
    if (bounds && (bounds.ip + offset < 0 || bounds.ip + offset > bounds.limit)) return 0;
    const page = this.#pageOf(offset);
    const within = (this.pointer + offset) & (PAGE_SIZE - 1);
    let start = this.#pages.get(page);
    if (start === undefined) this.#pages.set(page, (start = Math.max(0, this.terrain.locate(offset) - within)));
    return start && start + within;
  }

  #hasRun(offset: number): boolean {
    const pointer = this.#locate(offset);
    return pointer !== 0 && this.terrain.hasRun(pointer);
  }

  #read({ offset, returnsTo }: Edge): Step | undefined {
    const { reader } = this.terrain;
    const pointer = this.#locate(offset);
    if (!pointer) return undefined;
    const room = PAGE_SIZE - (pointer % PAGE_SIZE);
    let instruction = this.#instructions.get(offset);
    if (!instruction) {
      instruction = reader.at(pointer, this.#codeSize);
      if (instruction.length > room) instruction = reader.across(pointer, this.#locate(offset + room), this.#codeSize);
      this.#instructions.set(offset, instruction);
    }
    if (!this.#locate(offset + instruction.length - 1)) return undefined;
    const row = ROWS[instruction.row];
    const fixedBytes = instruction.length > room ? instruction.length : this.#fixedBytes(pointer, instruction, row);
    return { offset, returnsTo, pointer, instruction, row, fixedBytes, next: undefined, taken: undefined };
  }

  #fixedBytes(pointer: number, { length, displacementAt, immediateAt, base }: Instruction, row: Row): number {
    const { rewrites } = this.terrain;
    if (row.flow || !rewrites.wasPatched(pointer + displacementAt, length - displacementAt)) return length;
    if (row.operands.filter(({ method }) => method === 'I').length > 1) return length;
    const moves = base !== RIP_REGISTER && rewrites.wasPatched(pointer + displacementAt, immediateAt - displacementAt);
    return moves ? displacementAt : immediateAt;
  }

  #runsOf({ offset, pointer, fixedBytes: length }: Step): Discovery['runs'] {
    const room = PAGE_SIZE - (pointer % PAGE_SIZE);
    if (length <= room) return [{ pointer, length }];
    return [
      { pointer, length: room },
      { pointer: this.#locate(offset + room), length: length - room },
    ];
  }

  #pagesOf({ offset, instruction }: Step): number[] {
    return [this.#pageOf(offset), this.#pageOf(offset + instruction.length - 1)];
  }

  #admit(step: Step): boolean {
    if (this.#runsOf(step).some((run) => this.terrain.rewrites.isVolatile(run.pointer, run.length))) return false;
    for (const page of this.#pagesOf(step)) {
      if (!this.#used.has(page) && this.#used.size > MAX_OTHER_PAGES) return false;
      this.#used.add(page);
    }
    return true;
  }

  #addEdges(step: Step, mayInline: boolean): void {
    const { row, instruction, returnsTo } = step;
    const after = step.offset + instruction.length;
    const target = this.#directTarget(step);
    if (row.flow === 'return' && returnsTo !== undefined) step.next = edgeTo(returnsTo);
    if (!row.flow || row.flow === 'branch' || row.flow === 'call') step.next = edgeTo(after, returnsTo);
    if (target === undefined) return;
    if (row.flow !== 'call') {
      step.taken = edgeTo(target, returnsTo);
    } else if (target === after) {
      // A call that only reads the instruction pointer never returns.
      [step.taken, step.next] = [step.next, undefined];
    } else if (mayInline && returnsTo === undefined && this.#isSmallLeaf(target)) {
      [step.taken, step.next] = [edgeTo(target, after), undefined];
    }
  }

  /** Undefined also where the target wraps round, which depends on where the region runs. */
  #directTarget({ row, instruction, offset }: Step): number | undefined {
    if (row.operands[0]?.method !== 'J') return undefined;
    const target = offset + instruction.length + Number(instruction.immediate);
    const { bounds } = this.terrain;
    if (!bounds) return Math.abs(target) < 2 ** 30 ? target : undefined;
    const fits =
      bounds.ip + target >= 0 && bounds.ip + target < 2 ** instruction.operandSize && Math.abs(target) < 2 ** 30;
    return fits && (instruction.operandSize === 32 || bounds.limit <= 0xffff) ? target : undefined;
  }

  #isSmallLeaf(start: number): boolean {
    if (this.#steps.size + MAX_INLINED_STEPS > MAX_STEPS || !this.#hasRun(start)) return false;
    if (!this.#used.has(this.#pageOf(start)) && this.#used.size > MAX_OTHER_PAGES) return false;
    if (!this.#leaves.has(start)) this.#leaves.set(start, this.#returnsSoon(start));
    return this.#leaves.get(start)!;
  }

  #returnsSoon(start: number): boolean {
    const offsets = new Set([start]);
    let returns = false;
    for (const offset of offsets) {
      const step = this.#read(edgeTo(offset));
      if (!step || offsets.size > MAX_INLINED_STEPS || step.row.flow === 'call' || step.row.flow === 'leave')
        return false;
      this.#addEdges(step, false);
      if (step.row.flow === 'jump' && !step.taken) return false;
      returns ||= step.row.flow === 'return';
      for (const edge of [step.next, step.taken])
        if (edge && (!step.row.flow || this.#hasRun(edge.offset))) offsets.add(edge.offset);
    }
    return returns;
  }
}
