/** ENOSPC (a full disk or quota) is the one that `werror=enospc` stops for. */
export type BlockErrorCode = 'EIO' | 'ENOSPC' | 'EPERM' | 'ENOENT' | 'EINVAL' | 'EBUSY';

/** A failure whose message is fit to show to the user as it is. */
export class BlockError extends Error {
  override readonly name = 'BlockError';
  readonly code: BlockErrorCode;

  constructor(message: string, code: BlockErrorCode = 'EINVAL') {
    super(message);
    this.code = code;
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const hasCode = (error: unknown, code: BlockErrorCode): boolean =>
  error instanceof BlockError && error.code === code;

export const cannotOpen = (filename: string, cause: string, code?: BlockErrorCode): BlockError =>
  new BlockError(`Could not open '${filename}': ${cause}`, code);

export const noSuchFile = (filename: string): BlockError => cannotOpen(filename, 'No such file or directory', 'ENOENT');

/** Damage that shows only once an image is in use. */
export const damaged = (filename: string, cause: string): BlockError =>
  new BlockError(`'${filename}' is damaged: ${cause}`, 'EIO');
