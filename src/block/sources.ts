import { type ByteStream, using } from './async.ts';
import { GIB } from './bytes.ts';
import { BlockError, cannotOpen, hasCode } from './error.ts';
import { ATTACHED_PREFIX, baseName, LIBRARY_PREFIX } from './filename.ts';
import type { FileSystem } from './host.ts';
import type { BlockNode } from './node.ts';
import { Attachments } from './protocols/attached.ts';
import { NullNode } from './protocols/null.ts';
import { Library } from './store/library.ts';
import type { Storage } from './store/storage.ts';

export const NULL_SIZE = GIB;

const URL_PROTOCOL = /^(?:https?|blob|data):/i;
/** Two letters or more: one is a Windows drive. */
const ANY_PROTOCOL = /^([a-z][\w+-]+):/i;

/** One way of reaching files. */
interface Protocol {
  open(filename: string, options: { locking: boolean }): Promise<BlockNode>;
  beside(filename: string, reference: string): Promise<string | undefined>;
  /** The name by which the file is known again later, from another page or folder too. */
  absolute(filename: string): string;
}

/** Turns filenames into protocol nodes. */
export class Sources {
  readonly attachments: Attachments;
  readonly library: Library;

  readonly #storage: Storage;

  constructor(storage: Storage) {
    this.#storage = storage;
    this.attachments = new Attachments(storage.cache);
    this.library = new Library(storage);
  }

  /** Opens read-only. */
  async open(filename: string, options = { locking: true }): Promise<BlockNode> {
    if (!filename) throw new BlockError("The 'file' block driver requires a file name");
    const nullDriver = /^(null-(?:co|aio)):\/\/$/.exec(filename)?.[1];
    return nullDriver ? new NullNode(nullDriver, NULL_SIZE) : this.#protocol(filename).open(filename, options);
  }

  /** The filename of what the image `filename` calls `reference`, unless that is outside the image's own folder. */
  beside(filename: string, reference: string): Promise<string | undefined> {
    return this.#protocol(filename).beside(filename, reference);
  }

  absolute(filename: string): string {
    return this.#protocol(filename).absolute(filename);
  }

  isUrl(filename: string): boolean {
    return this.#protocol(filename) === this.#urls;
  }

  /** Writes a whole file: a path where the host has files, or `idb:NAME`. */
  async write(filename: string, contents: ByteStream): Promise<void> {
    const { files } = this.#storage.host;
    if (filename.startsWith(LIBRARY_PREFIX)) {
      return this.library.add(filename.slice(LIBRARY_PREFIX.length), contents, { replace: true });
    }
    if (!files || this.isUrl(filename) || filename.startsWith(ATTACHED_PREFIX)) {
      throw new BlockError(`Could not write '${filename}': name a file of the library, as in 'idb:NAME'`, 'EPERM');
    }
    await using(await files.create(filename), async (file) => {
      let offset = 0;
      for await (const piece of contents) await file.write((offset += piece.length) - piece.length, piece);
    });
  }

  #protocol(filename: string): Protocol {
    const { files } = this.#storage.host;
    if (filename.startsWith(LIBRARY_PREFIX)) return this.#stored;
    if (filename.startsWith(ATTACHED_PREFIX)) return this.#attached;
    return files && !URL_PROTOCOL.test(filename) ? pathsOf(files) : this.#urls;
  }

  readonly #stored: Protocol = {
    open: (filename) => this.library.open(filename.slice(LIBRARY_PREFIX.length)),
    beside: async (filename, reference) => {
      const name = await this.library.beside(filename.slice(LIBRARY_PREFIX.length), baseName(reference));
      return name && LIBRARY_PREFIX + name;
    },
    absolute: (filename) => filename,
  };

  readonly #attached: Protocol = {
    open: async (filename) => this.attachments.open(filename),
    beside: async (filename, reference) => this.attachments.beside(filename, baseName(reference)),
    absolute: (filename) => filename.replace(/^local:\d+\//, ATTACHED_PREFIX),
  };

  readonly #urls: Protocol = {
    open: async (filename) => {
      const url = this.#url(filename);
      return (await import('./protocols/http/open.ts')).openUrl(filename, url, this.#storage);
    },
    beside: async (filename, reference) => {
      const url = this.#url(filename);
      const name = reference.replace(/^\.\//, '');
      if (!/^https?:/.test(url) || /^\.|[\\/:]/.test(name)) return undefined;
      return new URL(encodeURIComponent(name), url).href;
    },
    // A Blob's URL is new on every visit, and a data URL is the image itself.
    absolute: (filename) => this.#url(filename).replace(/^(blob:|data:)[^#]*/, '$1'),
  };

  #url(filename: string): string {
    let url: URL;
    try {
      url = new URL(filename, URL_PROTOCOL.test(filename) ? undefined : this.#storage.host.baseUrl);
    } catch {
      throw cannotOpen(filename, 'it is not a valid URL');
    }
    if (!URL_PROTOCOL.test(url.protocol)) throw unknownProtocol(filename, url.protocol.slice(0, -1));
    return url.href;
  }
}

const unknownProtocol = (filename: string, protocol: string): BlockError =>
  cannotOpen(filename, `Unknown protocol '${protocol}'`, 'ENOENT');

const pathsOf = (files: FileSystem): Protocol => ({
  open: (filename, options) =>
    files.open(filename, options).catch((error: unknown) => {
      const protocol = ANY_PROTOCOL.exec(filename)?.[1];
      throw protocol && protocol !== 'file' && hasCode(error, 'ENOENT') ? unknownProtocol(filename, protocol) : error;
    }),
  beside: (filename, reference) => files.beside(filename, reference),
  absolute: (filename) => files.absolute(filename),
});
