import { type ByteStream, Mutex, streamOf, using } from '../../block/async.ts';
import { Qcow2Node } from '../../block/formats/qcow2/node.ts';
import { checkIdle } from '../../block/jobs/blockers.ts';
import type { BlockNode } from '../../block/node.ts';
import { changesOf } from '../../block/overlay/changes.ts';
import type { Machine } from '../machine.ts';
import { allSections, settle, type StateHost } from './capture.ts';
import { ImagePlace, type ListedSnapshot, noSuchSnapshot, type Place, ShelfPlace } from './places.ts';
import { StagedState } from './restore.ts';
import { decodeState, encodeState, firstSection } from './sections.ts';
import { type Shelf, shelfOf } from './shelf.ts';
import { readSummary } from './summary.ts';

const MAX_TAG_LENGTH = 120;

/** The node-names that QMP's jobs give. Without them a snapshot covers every writable medium. */
export interface Selection {
  devices: string[];
  vmstate?: string;
}

export const takesInternalSnapshots = (node: BlockNode): node is Qcow2Node =>
  node instanceof Qcow2Node && !node.readOnly;

function checkTag(tag: string): void {
  if (tag && tag.length <= MAX_TAG_LENGTH && !/[\0-\x1f/]/.test(tag)) return;
  throw new Error(`A snapshot's tag must have 1 to ${MAX_TAG_LENGTH} characters, and no slash or control character`);
}

/** The snapshots of one machine: CPU, memory, devices and disks at one instant. */
export class Snapshots {
  /** Whatever saves or replaces the machine's state takes a turn. */
  readonly turns = new Mutex();
  /** Hears that a snapshot has been added, deleted or loaded. */
  onChange: (action: 'saved' | 'loaded' | 'deleted', tag: string) => void = () => {};

  readonly #machine: Machine;
  readonly #host: StateHost;
  readonly #shelf: Shelf;

  constructor(machine: Machine, host: StateHost) {
    this.#machine = machine;
    this.#host = host;
    machine.blocks.cleanUps.add(() => this.turns.run(async () => {}));
    this.#shelf = shelfOf(machine.blocks);
  }

  /** Where new snapshots go. Throws if there is no such place. */
  get location(): 'image' | 'library' | 'temporary' {
    if (this.#place({ strict: false }) instanceof ImagePlace) return 'image';
    return this.#shelf.lasting && !this.#machine.blocks.storage.denial ? 'library' : 'temporary';
  }

  async list(): Promise<ListedSnapshot[]> {
    const own = await this.#place({ strict: false }).list();
    const inherited = (await this.#inherited()?.list()) ?? [];
    return [...inherited.filter(({ info }) => !own.some((other) => other.info.name === info.name)), ...own];
  }

  save(tag: string, { replace = false, selection }: { replace?: boolean; selection?: Selection } = {}): Promise<void> {
    const machine = this.#machine;
    return this.turns.run(async () => {
      const place = this.#place({ selection });
      if (place instanceof ShelfPlace) checkTag(tag);
      if (!replace && (await place.has(tag)))
        throw new Error(`Snapshot '${tag}' already exists in one or more devices`);
      const status = machine.hold('save-vm');
      try {
        await settle(machine);
        const sections = allSections(machine, status, this.#host, takesInternalSnapshots);
        const moment = { date: this.#host.wallTime(), clock: machine.clock.now() };
        await place.save(tag, moment, encodeState(sections, this.#host.codec));
      } finally {
        machine.release();
      }
      this.onChange('saved', tag);
    });
  }

  /** The machine stops only once the snapshot has proved sound. If a disk then fails, it stays stopped. */
  load(tag: string, selection?: Selection): Promise<void> {
    const machine = this.#machine;
    return this.turns.run(async () => {
      await (
        await this.#find(tag, this.#place({ selection }))
      ).load(tag, (stream, revertDisks) =>
        StagedState.use(machine, stream, this.#host.codec, (state) =>
          state.restore({ revertDisks, keptApart: takesInternalSnapshots }),
        ),
      );
      this.onChange('loaded', tag);
    });
  }

  /** As in QEMU, it is no error if there is no such snapshot. */
  delete(tag: string, selection?: Selection): Promise<void> {
    return this.turns.run(async () => {
      await (await this.#find(tag, this.#place({ selection, strict: false }))).delete(tag);
      this.onChange('deleted', tag);
    });
  }

  /** Opens a snapshot as a file that holds all of it. The caller releases that. */
  async open(tag: string): Promise<BlockNode> {
    if ((await this.#shelf.tags()).includes(tag)) return this.#shelf.open(tag);
    if (!(await this.list()).some(({ info }) => info.name === tag)) throw noSuchSnapshot(tag);
    throw new Error(`Snapshot '${tag}' is inside a qcow2 image; copy that, or load it and save the machine anew`);
  }

  /** Adds a state file as a snapshot, if it is whole. Whether it fits the machine shows when it is loaded. */
  import(tag: string, filename: string): Promise<void> {
    const { codec } = this.#host;
    return this.turns.run(async () => {
      if (this.location === 'image')
        throw new Error("This machine's snapshots are inside its qcow2 images, which take no state file");
      checkTag(tag);
      if ((await this.#shelf.tags()).includes(tag)) throw new Error(`Snapshot '${tag}' already exists`);
      await using(await this.#machine.blocks.sources.open(filename), async (file) => {
        const stream = (): ByteStream => streamOf(file);
        readSummary(await firstSection(stream(), codec));
        const sections = decodeState(stream(), codec);
        while (!(await sections.next()).done);
        await this.#shelf.put(tag, stream());
      });
      this.onChange('saved', tag);
    });
  }

  /** The snapshots that came with qcow2 images which are now below overlays, as in a browser. */
  #inherited(): Place | undefined {
    const { blocks, drives } = this.#machine;
    const overlays = new Map<Qcow2Node, BlockNode>();
    for (const { medium } of drives) {
      const changes = medium && !takesInternalSnapshots(medium) ? changesOf(blocks, medium) : undefined;
      if (changes?.base instanceof Qcow2Node) overlays.set(changes.base, changes.node);
    }
    const images = [...overlays.keys()];
    const holder = images.find(({ header }) => header.snapshots.some(({ info }) => info['vm-state-size']));
    return holder && new ImagePlace(images, holder, this.#host.codec, overlays);
  }

  async #find(tag: string, own: Place): Promise<Place> {
    const inherited = this.#inherited();
    return inherited && !(await own.has(tag)) && (await inherited.has(tag)) ? inherited : own;
  }

  /** `strict` refuses a disk that can keep no snapshot. */
  #place({ selection, strict = true }: { selection?: Selection; strict?: boolean } = {}): Place {
    const { blocks, drives } = this.#machine;
    const { codec } = this.#host;
    const writable = drives.flatMap(({ medium }) => (medium && !medium.readOnly ? medium : []));
    const nodes = selection?.devices.map((name) => this.#node(name)) ?? writable;
    // A machine whose writes go to overlays has a shelf. One that writes in place has only its images, as in QEMU.
    const shelved = blocks.options.protectSources || !blocks.storage.host.files;
    if (selection && !nodes.length && !shelved) throw new Error('At least one device is required for snapshot');
    if (strict) for (const node of [...writable, ...nodes]) checkIdle(node);
    const images = [...new Set(nodes.length ? nodes : writable)].filter(takesInternalSnapshots);
    const unfit = nodes.find((node) => !takesInternalSnapshots(node) && !changesOf(blocks, node));
    if (unfit && strict && !(shelved && unfit.readOnly)) {
      const name = drives.find(({ medium }) => medium === unfit)?.name || unfit.name;
      throw new Error(`Device '${name}' is writable but does not support snapshots`);
    }
    if (!images.length) {
      if (shelved || nodes.some((node) => changesOf(blocks, node))) return new ShelfPlace(this.#shelf, codec);
      throw new Error('no block device can store vmstate for snapshot');
    }
    const holder = images.find(({ name }) => name === (selection?.vmstate || name));
    if (!holder) throw new Error(`vmstate block device '${selection?.vmstate}' does not exist`);
    return new ImagePlace(images, holder, codec);
  }

  #node(name: string): BlockNode {
    const node = this.#machine.blocks.find(name);
    if (!node) throw new Error(`No block device node '${name}'`);
    return node;
  }
}
