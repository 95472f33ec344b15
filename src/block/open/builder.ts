import { BlockError, cannotOpen } from '../error.ts';
import { FORMATS, isFormat } from '../formats/drivers.ts';
import { type Format, identify, readEnds } from '../formats/probe.ts';
import { RawNode } from '../formats/raw.ts';
import type { BlockHost } from '../host.ts';
import { type BlockNode, DEFAULT_SETTINGS, type MediumKind, type NodeSettings } from '../node.ts';
import { Options } from '../options.ts';
import { NullNode } from '../protocols/null.ts';
import { NULL_SIZE } from '../sources.ts';
import type { Finder, Found } from './finder.ts';

const MAX_BACKING_DEPTH = 32;
const FILE_DRIVERS = ['file', 'host_device', 'host_cdrom', 'http', 'https'];
const NULL_DRIVERS = ['null-co', 'null-aio'];
/** Options that tune how QEMU uses its host. They change nothing that a guest or a client can see. */
const FILE_HINTS = ['aio', 'aio-max-batch', 'drop-cache', 'readahead', 'timeout'];

/** What a node takes from its parent. */
interface Context {
  settings: NodeSettings;
  /** How many backing files lie above. */
  depth: number;
  medium?: MediumKind;
  /** The file, where an image's header named it. */
  found?: Found;
}

/** Builds one read-only chain from blockdev options. Its nodes last until the finder releases them. */
export class ChainBuilder {
  /** The node names asked for. */
  readonly names = new Map<BlockNode, string>();

  readonly #finder: Finder;
  readonly #host: BlockHost;
  readonly #lookUp: (name: string) => BlockNode;

  constructor(finder: Finder, host: BlockHost, lookUp: (name: string) => BlockNode) {
    this.#finder = finder;
    this.#host = host;
    this.#lookUp = lookUp;
  }

  async build(options: Options, medium?: MediumKind): Promise<BlockNode> {
    return (await this.#node(options, { settings: DEFAULT_SETTINGS, depth: 0, medium })).file;
  }

  async #node(options: Options, parent: Context, defaultDriver?: string): Promise<Found> {
    const name = options.string('node-name');
    const context = { ...parent, settings: readSettings(options, parent.settings) };
    const driver = options.string('driver') ?? (options.has('file') ? undefined : defaultDriver);
    const protocol = driver !== undefined && !isFormat(driver);
    const found = await (protocol ? this.#protocol(driver, options) : this.#format(driver, options, context));
    const { file: node } = found;
    const { leftOver } = options;
    if (leftOver !== undefined) {
      const refusal = protocol ? `protocol '${driver}' doesn't` : `format '${node.driver}' does not`;
      throw new BlockError(`Block ${refusal} support the option '${leftOver}'`);
    }
    node.settings = context.settings;
    if (name !== undefined) this.names.set(node, name);
    return found;
  }

  async #protocol(driver: string, options: Options): Promise<Found> {
    if (NULL_DRIVERS.includes(driver)) {
      options.boolean('read-zeroes');
      return this.#finder.around(this.#finder.hold(new NullNode(driver, options.size('size') ?? NULL_SIZE)));
    }
    if (!FILE_DRIVERS.includes(driver)) throw new BlockError(`Unknown driver '${driver}'`);
    for (const hint of FILE_HINTS) options.string(hint);
    const locking = options.choice('locking', ['auto', 'on', 'off']) !== 'off';
    return this.#finder.find(options.string('filename') ?? options.string('url') ?? '', { locking });
  }

  async #format(driver: Format | undefined, options: Options, context: Context): Promise<Found> {
    const given = context.found ?? (await this.#file(options, context));
    // Saying "raw" turns all guessing off, as it does in QEMU.
    const literal = (driver === 'raw' && !given.member) || given.file.name !== '';
    const found = literal ? given : await this.#finder.unwrap(given);
    const { file } = found;
    const fileName = this.names.get(given.file);
    if (fileName !== undefined && this.names.delete(given.file)) this.names.set(file, fileName);
    if (!file.size && (context.medium || !driver)) throw cannotOpen(file.filename, 'the file is empty');

    const format = driver ?? (await probe(file));
    const node = await FORMATS[format]({
      file,
      options,
      probed: !driver,
      host: this.#host,
      beside: async (reference) => {
        const neighbour = await found.beside(reference);
        const part = neighbour && (await this.#finder.unwrap(neighbour)).file;
        // Some servers answer every address with a page.
        if (part) await probe(part);
        return part;
      },
    });
    this.#finder.hold(node);
    node.set = found.set;
    if (context.medium === 'floppy' && node instanceof RawNode) await node.padAsFloppy();
    if (format === 'qcow2') node.backing = (await this.#backing(node, found, options, context))?.retain();
    return { ...found, file: node };
  }

  #file(options: Options, { settings, depth }: Context): Promise<Found> | Found {
    const reference = options.string('file');
    if (reference !== undefined) return this.#finder.around(this.#lookUp(reference));
    const filename = options.string('filename');
    const child = options.child('file');
    if (!child && filename === undefined) throw new BlockError('A block device must be specified for "file"');
    return this.#node((child ?? new Options({})).set('filename', filename), { settings, depth }, 'file');
  }

  async #backing(node: BlockNode, found: Found, options: Options, context: Context): Promise<BlockNode | undefined> {
    const reference = options.string('backing');
    if (reference !== undefined) return reference ? this.#lookUp(reference) : undefined;
    const given = options.child('backing');
    const { backingReference } = node;
    if (!given && !backingReference) return undefined;
    if (context.depth >= MAX_BACKING_DEPTH) {
      throw cannotOpen(node.filename, `its chain of backing files loops, or is longer than ${MAX_BACKING_DEPTH}`);
    }
    const child = given ?? new Options({});
    const below: Context = { settings: context.settings, depth: context.depth + 1 };
    const format = backingReference?.format;
    if (!child.has('driver') && format && isFormat(format)) child.set('driver', format);
    if (backingReference && !['file', 'filename', 'file.filename', 'file.driver'].some((key) => child.has(key))) {
      below.found = await found.beside(backingReference.filename);
      if (!below.found) {
        const cause = `its backing file '${backingReference.filename}' is not beside it`;
        throw cannotOpen(node.filename, `${cause}; supply both files together, or name it with backing.file.filename`);
      }
    }
    return (await this.#node(child, below)).file;
  }
}

function readSettings(options: Options, inherited: NodeSettings): NodeSettings {
  // Chains are built read-only, and made writable from the top.
  for (const key of ['read-only', 'auto-read-only', 'force-share']) options.boolean(key);
  const discard = options.choice('discard', ['ignore', 'off', 'unmap', 'on']);
  const settings = {
    direct: options.boolean('cache.direct') ?? inherited.direct,
    noFlush: options.boolean('cache.no-flush') ?? inherited.noFlush,
    discard: discard ? discard === 'unmap' || discard === 'on' : inherited.discard,
    detectZeroes: options.choice('detect-zeroes', ['off', 'on', 'unmap']) ?? 'off',
  };
  if (settings.detectZeroes === 'unmap' && !settings.discard) {
    throw new BlockError('setting detect-zeroes to unmap is not allowed without setting discard operation to unmap');
  }
  return settings;
}

async function probe(file: BlockNode): Promise<Format> {
  const identity = identify(await readEnds(file));
  if ('refusal' in identity) throw cannotOpen(file.filename, identity.refusal);
  return 'format' in identity ? identity.format : 'raw';
}
