/** A file in the image library. */
export const LIBRARY_PREFIX = 'idb:';
/** A Blob or bytes that the embedding code handed over. A number and a slash tell files of one name apart. */
export const ATTACHED_PREFIX = 'local:';
/** Picks one image of a zip archive: `games.zip#disk2.img`. */
export const MEMBER_MARK = '#';

/** The last part of a path, be it from Windows, from Unix or after a protocol. */
export const baseName = (filename: string): string => filename.replace(/^(?:idb|local):|.*[\\/]/gs, '');

const fold = (name: string): string => name.normalize().toLowerCase();

/** The name that equals `wanted`, or else the first that differs only in letter case or Unicode form. */
export function matchName(names: readonly string[], wanted: string): string | undefined {
  return names.includes(wanted) ? wanted : names.find((name) => fold(name) === fold(wanted));
}

/** A file's own name: for a URL, without its query and its escapes. */
export function displayName(filename: string): string {
  return /^https?:/i.test(filename) ? unescaped(baseName(filename.replace(/\?[^#]*/, ''))) : baseName(filename);
}

/** Undoes the escapes of a URL, unless the text has a stray percent sign. */
export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
