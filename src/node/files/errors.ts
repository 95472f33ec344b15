import { getSystemErrorMap } from 'node:util';
import { BlockError, type BlockErrorCode, messageOf } from '../../block/error.ts';

const CODES: Record<string, BlockErrorCode | undefined> = {
  ENOENT: 'ENOENT',
  ENOTDIR: 'ENOENT',
  ENOSPC: 'ENOSPC',
  EDQUOT: 'ENOSPC',
  EFBIG: 'ENOSPC',
  EACCES: 'EPERM',
  EPERM: 'EPERM',
  EROFS: 'EPERM',
};

export const systemCode = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? '';

/** An error of the operating system, as in "Could not open 'a.img': Permission denied". */
export function systemError(action: string, path: string, error: unknown): BlockError {
  if (error instanceof BlockError) return error;
  const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(error);
  const sentence = cause.charAt(0).toUpperCase() + cause.slice(1);
  return new BlockError(`Could not ${action} '${path}': ${sentence}`, CODES[systemCode(error)] ?? 'EIO');
}

/** For a file that another process may have removed. */
export function unlessMissing(error: unknown): undefined {
  if (systemCode(error) === 'ENOENT') return undefined;
  throw error;
}
