// Where snapshots go that no qcow2 image takes. Each is one file: a state, with the guest's writes in it.
import { type ByteStream, orElse } from '../../block/async.ts';
import type { BlockGraph } from '../../block/graph.ts';
import type { BlockNode } from '../../block/node.ts';
import type { Library } from '../../block/store/library.ts';
import { snapshotPrefix } from '../../block/store/snapshot-names.ts';

export interface Shelf {
  /** Whether the snapshots outlive the machine. */
  readonly lasting: boolean;
  tags(): Promise<string[]>;
  /** The caller releases the file. */
  open(tag: string): Promise<BlockNode>;
  /** A snapshot with the same tag stays until the new one is whole. */
  put(tag: string, state: ByteStream): Promise<void>;
  remove(tag: string): Promise<void>;
}

function libraryShelf(library: Library, prefix: string): Shelf {
  return {
    lasting: true,
    tags: async () =>
      (await library.list()).filter(({ name }) => name.startsWith(prefix)).map(({ name }) => name.slice(prefix.length)),
    open: (tag) => library.open(prefix + tag),
    put: (tag, state) => library.add(prefix + tag, state, { replace: true }),
    remove: (tag) => library.remove(prefix + tag, async () => {}),
  };
}

function temporaryShelf({ storage, cleanUps }: BlockGraph): Shelf {
  const files = new Map<string, BlockNode>();
  const remove = async (tag: string): Promise<void> => {
    const file = files.get(tag);
    files.delete(tag);
    await file?.release();
  };
  cleanUps.add(async () => void (await Promise.all([...files.keys()].map(remove))));
  return {
    lasting: false,
    tags: async () => [...files.keys()],
    open: async (tag) => files.get(tag)!.retain(),
    async put(tag, state) {
      const file = storage.scratchFile(tag);
      await orElse(
        () => file.fill(state),
        () => file.release(),
      );
      await remove(tag);
      files.set(tag, file);
    },
    remove,
  };
}

/** Snapshots last as long as the guest's writes do. */
export function shelfOf(blocks: BlockGraph): Shelf {
  const { persist, throwaway } = blocks.options;
  if (persist === undefined || throwaway) return temporaryShelf(blocks);
  return libraryShelf(blocks.sources.library, snapshotPrefix(persist));
}
