import { Unpacker } from './archives/unpacker.ts';
import { type ByteStream, ignore, settleAll, using } from './async.ts';
import { formatSize, GIB } from './bytes.ts';
import { BlockError, cannotOpen } from './error.ts';
import type { BlockHost } from './host.ts';
import type { BlockNode, MediumKind } from './node.ts';
import { ChainBuilder } from './open/builder.ts';
import { Finder } from './open/finder.ts';
import { type BlockOptions, Options } from './options.ts';
import { OverlayNode } from './overlay/node.ts';
import { Overlays, type Persistence } from './overlay/overlays.ts';
import type { Attachment } from './protocols/attached.ts';
import { Sources } from './sources.ts';
import { type Notice, Storage } from './store/storage.ts';
import type { Volume } from './store/volume.ts';

export type { BlockOptions } from './options.ts';
export type { Attachment } from './protocols/attached.ts';
export type { Notice } from './store/storage.ts';

const NODE_NAME = /^[a-z][\w.-]*$/i;
const MAX_NODE_NAME_LENGTH = 31;
const MAX_WHOLE_FILE = GIB;

export interface GraphOptions extends Persistence {
  /** Sends writes to overlays even where the file could take them. `persist` implies it. */
  protectSources?: boolean;
}

/** What an image is opened for. */
export interface Use {
  medium?: MediumKind;
  drive?: string;
}

/** The block nodes of one machine, by name. */
export class BlockGraph {
  readonly storage: Storage;
  readonly sources: Sources;
  readonly overlays: Overlays;
  readonly options: GraphOptions;

  /** Nodes and drives share one set of names. */
  isDeviceName: (name: string) => boolean = () => false;
  onWriteThreshold: (node: BlockNode, amountExceeded: number, threshold: number) => void = ignore;
  onNotice: (notice: Notice) => void = ignore;
  /** Run as the graph closes, for what holds nodes outside it. */
  readonly cleanUps = new Set<() => Promise<void>>();

  readonly #unpacker: Unpacker;
  readonly #nodes = new Map<string, BlockNode>();
  /** The nodes of blockdev-add, each with the reference that blockdev-del drops. */
  readonly #added = new Set<BlockNode>();
  #generatedNames = 0;
  #handedOver = false;

  constructor(host: BlockHost, options: GraphOptions = {}) {
    this.options = options;
    this.storage = new Storage(host);
    this.sources = new Sources(this.storage);
    this.overlays = new Overlays(this.storage);
    this.#unpacker = new Unpacker(this.storage);
    this.storage.onNotice = (notice) => this.onNotice(notice);
    this.overlays.onError = (volume, error) => this.#reportWriteback(volume, error);
  }

  /** Opens an image. The caller owns one reference to the node. A failure leaves the graph as it was. */
  async open(blockOptions: BlockOptions, use: Use = {}): Promise<BlockNode> {
    const options = new Options(blockOptions);
    const writable = !(options.boolean('read-only') ?? use.medium === 'cdrom');
    const snapshot = options.boolean('snapshot');
    const persist = options.string('persist') ?? this.options.persist;
    const name = options.string('node-name');
    if (name !== undefined) this.checkName(name);
    if (persist !== undefined && !this.options.throwaway) await this.overlays.claim(persist);

    return this.build(options, use.medium, async (image, { finder, names }) => {
      let root = image;
      if (this.#handedOver) for (const node of image.descendants()) await node.handOver();
      if (snapshot) {
        const { snapshotOf } = await import('./formats/qcow2/snapshot.ts');
        root = finder.hold(await snapshotOf(image, this.storage, writable));
      } else if (writable) {
        const drive = use.medium === 'floppy' ? '' : (use.drive ?? name ?? '');
        root = finder.hold(await this.#writable(image, drive, persist));
      }
      if (name !== undefined) names.set(root, name);
      this.#register(root, names);
      return root.retain();
    });
  }

  /** Builds a read-only chain that the graph does not list, and that lasts while `use` runs unless it is retained. */
  async build<T>(
    options: Options,
    medium: MediumKind | undefined,
    use: (image: BlockNode, parts: { finder: Finder; names: Map<BlockNode, string> }) => Promise<T>,
  ): Promise<T> {
    const finder = new Finder(this.sources, this.#unpacker);
    const builder = new ChainBuilder(finder, this.storage.host, (name) => this.#lookUp(name));
    try {
      return await use(await builder.build(options, medium), { finder, names: builder.names });
    } finally {
      await finder.release();
    }
  }

  /** blockdev-add. */
  async add(options: BlockOptions): Promise<BlockNode> {
    if (options['node-name'] === undefined) throw new BlockError("'node-name' must be specified for the root node");
    const node = await this.open(options);
    this.#added.add(node);
    return node;
  }

  /** blockdev-del. */
  async delete(name: string): Promise<void> {
    const node = this.find(name);
    if (!node) throw new BlockError(`Failed to find node with node-name='${name}'`);
    if (!this.#added.has(node)) throw new BlockError(`Node ${name} is not owned by the monitor`);
    if (node.references > 1) {
      const below = this.nodes().some((parent) => parent.children.includes(node));
      throw new BlockError(`${below ? 'Block device' : 'Node'} ${name} is in use`, 'EBUSY');
    }
    this.#added.delete(node);
    await node.release();
  }

  /** Throws unless a new node could have this name. */
  checkName(name: string, taken: readonly string[] = []): void {
    if (!NODE_NAME.test(name)) throw new BlockError(`Invalid node-name: '${name}'`);
    if (this.isDeviceName(name)) throw new BlockError(`node-name=${name} is conflicting with a device id`);
    if (this.#nodes.has(name) || taken.includes(name)) throw new BlockError(`Duplicate nodes with node-name='${name}'`);
    if (name.length > MAX_NODE_NAME_LENGTH) throw new BlockError('Node name too long');
  }

  /** Lists a node that was not opened through the graph, until its last reference goes. */
  register(node: BlockNode, name?: string): void {
    this.#register(node, new Map(name === undefined ? [] : [[node, name]]));
  }

  /** Borrows a node: retain it to keep it. */
  find(name: string): BlockNode | undefined {
    return this.#nodes.get(name);
  }

  /** The newest first, as QEMU lists them. */
  nodes(): BlockNode[] {
    return [...this.#nodes.values()].reverse();
  }

  /** Gives Blobs and buffers filenames. Files that refer to each other, such as a CUE and its BIN, do so by name. */
  attach(files: readonly Attachment[]): string[] {
    return this.sources.attachments.add(files);
  }

  /** Reads a file that is no disk, such as a kernel, exactly as it is. */
  async readFile(filename: string): Promise<Uint8Array<ArrayBuffer>> {
    return using(await this.sources.open(filename), async (file) => {
      if (file.size > MAX_WHOLE_FILE) throw cannotOpen(filename, `it is larger than ${formatSize(MAX_WHOLE_FILE)}`);
      return file.bytes(0, file.size);
    });
  }

  /** Writes a path, where the host has files, or `idb:NAME`. */
  writeFile(filename: string, contents: Uint8Array | ByteStream): Promise<void> {
    return this.sources.write(filename, contents instanceof Uint8Array ? [contents] : contents);
  }

  /** Makes every write so far durable, those to ejected media too. */
  flush(): Promise<void> {
    const writable = this.nodes().filter((node) => !node.readOnly);
    return settleAll([...writable.map((node) => node.flush()), this.overlays.flush()]);
  }

  get handedOver(): boolean {
    return this.#handedOver;
  }

  /** Leaves the images, and any that are opened from now on, to the other end of a migration. */
  async handOver(): Promise<void> {
    await this.flush();
    this.#handedOver = true;
    for (const node of this.nodes()) await node.handOver();
  }

  /** Undoes `handOver`. Rejects if the other end is still writing to an image. */
  async takeOver(): Promise<void> {
    if (!this.#handedOver) return;
    // A format reads its file again, so the files go first.
    const depth = (node: BlockNode): number => node.descendants().size;
    for (const node of this.nodes().sort((a, b) => depth(a) - depth(b))) await node.takeOver();
    this.#handedOver = false;
  }

  /** Flushes, then closes every node, whoever holds it, and lets go of the saved machine. */
  async close(): Promise<void> {
    try {
      await this.flush();
    } finally {
      await this.storage.tasks.jobs.close();
      for (const cleanUp of this.cleanUps) await cleanUp().catch(ignore);
      for (const node of this.nodes()) while (node.references > 0) await node.release().catch(ignore);
      await this.#unpacker.close();
      await this.overlays.close().catch(ignore);
      await this.storage.close();
    }
  }

  #lookUp(name: string): BlockNode {
    const node = this.find(name);
    if (!node) throw new BlockError(`Cannot find device='${name}' nor node-name='${name}'`);
    return node;
  }

  /** The image made writable in place, or else under an overlay. The result is a new reference. */
  async #writable(image: BlockNode, drive: string, persist: string | undefined): Promise<BlockNode> {
    const { host } = this.storage;
    const inPlace = host.files !== undefined && !this.options.protectSources && persist === undefined;
    // A node that was added by name has been opened as its user wants it.
    const named = image.file?.name ? image.file : undefined;
    if (named?.readOnly) throw new BlockError('Block node is read-only', 'EPERM');
    if ((inPlace || named) && (await image.makeWritable())) return image.retain();
    if (inPlace) {
      const advice = 'so writes to it last until the machine closes; give the drive persist=NAME to keep them';
      this.storage.notify('temporary', `'${image.filename}' cannot be written in place, ${advice}`);
    }
    const place = { drive, source: this.sources.absolute(image.filename) };
    return this.overlays.cover(image, place, { persist, throwaway: this.options.throwaway });
  }

  #register(root: BlockNode, names: Map<BlockNode, string>): void {
    [...names.values()].forEach((name, position, all) => this.checkName(name, all.slice(0, position)));
    const visit = (node: BlockNode | undefined): void => {
      if (!node || node.name) return;
      visit(node.file);
      node.name = names.get(node) ?? `#block${String(this.#generatedNames++).padStart(3, '0')}`;
      this.#nodes.set(node.name, node);
      node.onClose = () => this.#nodes.delete(node.name);
      node.onThreshold = (excess, threshold) => this.onWriteThreshold(node, excess, threshold);
      visit(node.backing);
    };
    visit(root);
  }

  #reportWriteback(volume: Volume, error: BlockError): void {
    const holds = (node: BlockNode): boolean => node instanceof OverlayNode && node.volume === volume;
    const roots = this.nodes().filter((node) => node.onWritebackError && [...node.descendants()].some(holds));
    for (const root of roots) root.onWritebackError?.(error);
    if (roots.length) return;
    const name = this.overlays.recordOf(volume)?.name;
    this.storage.notify(
      'save-failed',
      `Writes to '${name}' are not saved yet, and will be tried again: ${error.message}`,
    );
  }
}
