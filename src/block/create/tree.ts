import { BlockError } from '../error.ts';
import type { BlockNode } from '../node.ts';

const MAX_DEPTH = 8;

/** A file to put on a new medium. Its path has slashes between folders. */
export interface NewFile {
  path: string;
  contents: BlockNode;
}

/** A file, which has `contents`, or a folder. */
export interface Entry {
  name: string;
  /** The 8.3 name, unique in its folder. */
  short: { stem: string; extension: string };
  contents?: BlockNode;
  children: Entry[];
}

export interface NameRules {
  maxLength: number;
  /** Characters that a short name cannot have. */
  notShort: RegExp;
  /** Comes before the number that tells alike short names apart. */
  mark: string;
}

const NOT_IN_NAMES = /[\0-\x1f"*:<>?|]/g;

export const dotted = ({ stem, extension }: Entry['short']): string => (extension ? `${stem}.${extension}` : stem);

function shorten(entries: readonly Entry[], { notShort, mark }: NameRules): void {
  for (const entry of entries) {
    const [, stem, extension = ''] = /^\.*(.*?)(?:\.([^.]*))?$/s.exec(entry.name.toUpperCase())!;
    const clean = (text: string): string =>
      text
        .normalize('NFD')
        .replace(/[ .\p{M}]/gu, '')
        .replace(notShort, '_');
    entry.short = { stem: clean(stem).slice(0, 8) || '_', extension: clean(extension).slice(0, 3) };
  }
  // Names that fit as they are keep their spelling, whatever order they came in.
  const fits = ({ name, short }: Entry): boolean => dotted(short) === name.toUpperCase();
  const taken = new Set(entries.filter(fits).map(({ short }) => dotted(short)));
  const lastNumbers = new Map<string, number>();
  for (const entry of entries.filter((other) => !fits(other))) {
    const { stem, extension } = entry.short;
    const family = dotted(entry.short);
    let number = lastNumbers.get(family) ?? 0;
    do {
      const tail = mark + ++number;
      entry.short = { stem: stem.slice(0, 8 - tail.length) + tail, extension };
    } while (taken.has(dotted(entry.short)));
    lastNumbers.set(family, number);
    taken.add(dotted(entry.short));
  }
}

/** Every folder, the root first and parents before their children. */
export function foldersOf(root: Entry): { folder: Entry; parent: Entry }[] {
  const folders = [{ folder: root, parent: root }];
  for (const { folder: parent } of folders) {
    folders.push(...parent.children.filter(({ contents }) => !contents).map((folder) => ({ folder, parent })));
  }
  return folders;
}

export function buildTree(files: readonly NewFile[], rules: NameRules): Entry {
  const newEntry = (name: string): Entry => ({ name, short: { stem: '', extension: '' }, children: [] });
  const root = newEntry('');
  const byPath = new Map<string, Entry>();
  for (const { path, contents } of files) {
    const refuse = (cause: string): BlockError => new BlockError(`Could not add '${path}': ${cause}`);
    const names = path
      .replace(NOT_IN_NAMES, '_')
      .split(/[\\/]/)
      .filter((name) => name && name !== '.');
    if (!names.length || names.includes('..')) throw refuse('it is not a path on the medium');
    if (names.length > MAX_DEPTH) throw refuse(`folders can be nested only ${MAX_DEPTH - 1} deep`);
    let folder = root;
    for (const [depth, name] of names.entries()) {
      if (name.length > rules.maxLength) throw refuse(`a name can have at most ${rules.maxLength} characters`);
      const key = names
        .slice(0, depth + 1)
        .join('/')
        .toUpperCase();
      const known = byPath.get(key);
      if (known && (known.contents || depth === names.length - 1)) throw refuse('another file or folder has that name');
      const entry = known ?? newEntry(name);
      if (!known) folder.children.push(entry);
      byPath.set(key, entry);
      folder = entry;
    }
    folder.contents = contents;
  }
  for (const { folder } of foldersOf(root)) shorten(folder.children, rules);
  return root;
}
