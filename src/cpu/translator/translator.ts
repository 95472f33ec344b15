// Decides what to translate, when to compile it, and what to drop.
import { type Arena } from '../../hardware/arena.ts';
import type { Code, Linker } from '../../wasm/index.ts';
import { hasRun, hotThreshold, samplingMask, setStarts } from '../interpreter/profile.ts';
import { era, MAX_OTHER_PAGES, type Placement, RegionTable } from '../interpreter/region-table.ts';
import { HANDLER_SLOTS, REGION_SLOTS } from '../interpreter/slots.ts';
import { MAX_CODE_PAGES, touchesCode } from '../memory/code-watch.ts';
import { codePointer } from '../memory/code.ts';
import { protectPage } from '../memory/tlb.ts';
import { CS } from '../state/bits.ts';
import { instructionCount } from '../state/budget.ts';
import type { StateView } from '../state/layout.ts';
import { context, Mode, MODE_MASK } from '../state/mode.ts';
import { segment } from '../state/registers.ts';
import { startEpoch } from '../system/context.ts';
import { CodePages } from './code-pages.ts';
import type { CodeReader } from './code-reader.ts';
import { discover } from './discovery.ts';
import { emitRegion } from './emitter.ts';
import { Escape, ESCAPE_COUNT_BYTES, ESCAPE_COUNTS, pageBreak } from './escapes.ts';
import { type Module, Modules } from './modules.ts';
import { Rewrites } from './rewrites.ts';

/** How many times a block is interpreted before it is translated. */
export const DEFAULT_HOT_THRESHOLD = 1000;
/**
 * A module has a fixed cost, so hot regions wait for this many, or until interpreting them has cost about as much:
 * this many instructions for each start of the threshold.
 */
const Batch = { Regions: 24, Instructions: 12 } as const;
/** Code that is overwritten sooner than this, in the same unit, did not repay its translation. */
const SHORT_LIFE = 250;
/** Engines free a module only in a full collection, and underrate its size. A buffer this large makes one due. */
const COLLECTION_BAIT_BYTES = 64 << 20;
/** Measuring the working set visits every region. */
const ERAS_PER_SURVEY = 8;
const MAX_GROWTHS = 4;
const MAX_PAGE_BREAKS = 12;

/** How earlier versions of a region fared. */
interface History {
  growths: number;
  pageBreaks: ReadonlyMap<number, number>;
  shares: boolean;
  careful: ReadonlySet<number>;
}

const NO_HISTORY: History = { growths: 0, pageBreaks: new Map(), shares: true, careful: new Set() };

interface Region {
  number: number;
  serial: number;
  placement: Placement;
  pages: number[];
  bytes: number;
  madeInEra: number;
  /** The count of instructions at that time. */
  madeAt: number;
  history: History;
  /** Until it is compiled: its code, its length, the blocks in it, and the older version that it will replace. */
  waiting?: { code: Code; steps: number; blocks: number[]; replaces?: Region };
  module?: Module<Region>;
}

export class Translator {
  readonly counters = {
    regionsMade: 0,
    regionsRemade: 0,
    regionsOverwritten: 0,
    regionsEvicted: 0,
    modulesMade: 0,
    instructionsRead: 0,
    bytesWritten: 0,
  };
  /** Held only so that a minifier keeps the allocation. */
  protected bait?: ArrayBuffer;
  readonly #table: RegionTable;
  readonly #pages: CodePages<Region>;
  readonly #hasRun: (pointer: number) => number;
  readonly #setStarts: (pointer: number, count: number) => void;
  readonly #regions = new Map<number, Region>();
  readonly #freeNumbers = Array.from({ length: REGION_SLOTS - 1 }, (_, index) => REGION_SLOTS - 1 - index);
  readonly #waiting = new Set<Region>();
  #waited = 0;
  readonly #modules = new Modules<Region>(({ number }) => this.#table.lastUsed(number));
  readonly #rewrites = new Rewrites();
  /** At a threshold of 1, as in tests, everything in reach is translated at first sight. */
  readonly #eager: boolean;

  constructor(
    private readonly linker: Linker,
    private readonly state: StateView,
    arena: Arena,
    private readonly reader: CodeReader,
    private readonly threshold: number,
    /** Nothing that the guest can see may depend on what has been translated, not even an accessed or dirty bit. */
    private readonly exact: boolean,
  ) {
    this.#table = new RegionTable(state);
    this.#pages = new CodePages(arena, (pointer) => linker.get(protectPage)(pointer));
    this.#hasRun = linker.get(hasRun);
    this.#setStarts = linker.get(setStarts);
    this.#eager = threshold === 1;
    state.set(hotThreshold, threshold);
  }

  get gauges(): Record<string, number> {
    return {
      regions: this.#regions.size,
      modules: this.#modules.size,
      moduleBytes: this.#modules.bytes,
      codePages: this.#pages.size,
    };
  }

  codeIsHot(ip: bigint, pointer: number): void {
    const mode = this.state.get(context) & MODE_MASK;
    const region = [...this.#waiting].find(({ placement }) => placement.pointer === pointer && placement.mode === mode);
    if (region) {
      this.#waited += region.waiting!.steps / 2;
      if (this.#waited >= Batch.Instructions) return this.#compile();
      this.#clearCounts(region);
    } else if (!this.#translate(ip, pointer, NO_HISTORY)) return;
    this.#setStarts(pointer, Math.ceil(this.threshold / 2));
  }

  /** Translates a region again, so that it no longer has to leave at an offset. */
  escapeIsHot(number: number, ip: bigint, offset: number, reason: Escape): void {
    const region = this.#regions.get(number);
    if (!region?.module || reason === Escape.Fault) return;
    if ([...this.#waiting].some(({ waiting }) => waiting!.replaces === region)) return this.#compile();
    const history = this.#learn(region.history, this.#locate(ip, offset), reason);
    if (this.#locate(ip, 0) === region.placement.pointer)
      this.#translate(ip, region.placement.pointer, history, region);
  }

  /** Drops the code of a page if a write inside it changes any. */
  codeWritten(pointer: number, length: number): void {
    if (!this.linker.get(touchesCode)(pointer, length)) return;
    const regions = this.#pages.usersOf(pointer);
    const now = instructionCount(this.state);
    const soon = regions.some(({ madeAt }) => now - madeAt < SHORT_LIFE * this.threshold);
    for (const region of regions) this.#drop(region);
    this.counters.regionsOverwritten += regions.length;
    this.#rewrites.note(pointer, length, soon);
    this.#startEpoch();
  }

  /** Lets counts of recent events lapse. Called at a steady rate of instructions. */
  nextEra(): void {
    const ended = this.state.get(era);
    if (ended % ERAS_PER_SURVEY === 0) this.state.set(samplingMask, this.#modules.patience(ended) - 1);
    this.state.set(era, ended + 1);
    this.state.bytes.fill(0, ESCAPE_COUNTS, ESCAPE_COUNTS + ESCAPE_COUNT_BYTES);
    this.#rewrites.nextEra();
    this.#compile();
    this.#startEpoch();
  }

  /** Drops everything, because memory was replaced. */
  clear(): void {
    for (const region of this.#regions.values()) this.#drop(region);
    this.#startEpoch();
  }

  /**
   * A stack frame that straddles two pages does so at the same place each time, so its check is split there. If the same
   * check fails again, its pointer roams, and the region gives up sharing.
   */
  #learn(history: History, pointer: number, reason: Escape): History {
    const { growths, pageBreaks, shares, careful } = history;
    if (reason === Escape.ColdCode) return { ...history, growths: growths + 1 };
    if (reason !== Escape.CrossesPage || !shares || this.exact)
      return { ...history, careful: new Set([...careful, pointer]) };
    if (pageBreaks.has(pointer) || pageBreaks.size === MAX_PAGE_BREAKS) return { ...history, shares: false };
    return { ...history, pageBreaks: new Map([...pageBreaks, [pointer, this.state.get(pageBreak) | 0]]) };
  }

  #locate(ip: bigint, offset: number): number {
    return this.linker.get(codePointer)(BigInt.asIntN(64, ip + BigInt(offset))) >>> 0;
  }

  #translate(ip: bigint, pointer: number, history: History, replaces?: Region): boolean {
    this.#makeRoom();
    const mode = this.state.get(context) & MODE_MASK;
    const found = discover(pointer, mode, {
      reader: this.reader,
      bounds: mode & Mode.CODE_64 ? undefined : { ip: Number(ip), limit: this.state.get(segment(CS).limit) },
      locate: (offset) => (this.exact ? 0 : this.#locate(ip, offset)),
      hasRun: (at) => this.#eager || this.#hasRun(at) !== 0,
      // While a check kept failing, the interpreter's work may have started regions in the middle of this one.
      isEntry: (at) => !history.pageBreaks.size && this.#table.has(at, mode),
      rewrites: this.#rewrites,
    });
    if (!found) return false;
    const { steps, runs, ...placement } = found;
    const [number, serial] = [this.#freeNumbers.pop()!, ++this.counters.regionsMade];
    const grows = history.growths < MAX_GROWTHS && !this.#eager;
    const code = emitRegion(steps[0], {
      number,
      serial,
      pointer,
      mode,
      grows,
      exact: this.exact,
      shares: history.shares && !this.exact,
      pageBreaks: history.pageBreaks,
      isCareful: (at) => history.careful.has(at),
    });
    const blocks = steps.map((step) => step.pointer).filter((at) => this.#hasRun(at));
    const region: Region = {
      number,
      serial,
      placement,
      pages: [],
      bytes: code.out.length,
      madeInEra: this.state.get(era),
      madeAt: instructionCount(this.state),
      history,
      waiting: { code, steps: steps.length, blocks, replaces },
    };
    region.pages = this.#pages.claim(region, runs);
    this.#regions.set(number, region);
    this.#waiting.add(region);
    // The blocks of a loop get hot together, and one region is enough for them.
    this.#clearCounts(region);
    this.counters.instructionsRead += steps.length;
    if (replaces) this.counters.regionsRemade++;
    if (this.#eager || this.#waiting.size >= Batch.Regions) this.#compile();
    return true;
  }

  #clearCounts({ waiting }: Region): void {
    for (const block of waiting!.blocks) this.#setStarts(block, 0);
  }

  #compile(): void {
    const regions = [...this.#waiting];
    if (!regions.length) return;
    const bodies = regions.map(({ waiting }) => waiting!.code);
    const compiled = this.linker.compile(bodies);
    const module = this.#modules.add(regions);
    regions.forEach((region, index) => {
      const { replaces } = region.waiting!;
      // Later code with the same tag would inherit a count, and get hot in its middle before it did at its entry.
      this.#clearCounts(region);
      if (replaces && this.#regions.get(replaces.number) === replaces) this.#drop(replaces);
      this.linker.table.set(HANDLER_SLOTS + region.number, compiled[index]);
      this.#table.insert(region.number, region.serial, region.placement);
      region.waiting = undefined;
      region.module = module;
    });
    this.#waiting.clear();
    this.#waited = 0;
    this.counters.modulesMade++;
    this.counters.bytesWritten += module.bytes;
    this.#startEpoch();
  }

  #drop(region: Region): void {
    const { number, module } = region;
    this.#regions.delete(number);
    this.#freeNumbers.push(number);
    this.#pages.release(region, region.pages);
    this.#waiting.delete(region);
    if (!module) return;
    this.#table.remove(number);
    this.linker.table.set(HANDLER_SLOTS + number, null);
    this.#modules.remove(region, module);
  }

  #makeRoom(): void {
    while (this.#modules.full || !this.#freeNumbers.length || this.#pages.size + MAX_OTHER_PAGES >= MAX_CODE_PAGES) {
      for (const region of this.#modules.stalest()) {
        this.#drop(region);
        this.counters.regionsEvicted++;
      }
      this.bait = new ArrayBuffer(COLLECTION_BAIT_BYTES);
      this.#startEpoch();
    }
  }

  #startEpoch(): void {
    this.linker.get(startEpoch)(1);
  }
}
