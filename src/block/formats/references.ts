import { getUint64, viewOf } from '../bytes.ts';
import { SECTOR_SIZE } from '../node.ts';
import { cueFiles } from './disc/cue.ts';
import type { Format } from './probe.ts';
import { FIELD } from './qcow2/header.ts';
import { decodeText } from './text.ts';

/** The other files that an image seems to name, judged from its first bytes. Opening the image is the real test. */
export async function namedFiles(format: Format, start: Uint8Array): Promise<string[]> {
  if (format === 'cue')
    return decodeText(start)
      .flatMap(cueFiles)
      .map(({ name }) => name);
  if (format === 'vmdk') return (await import('./vmdk.ts')).descriptorFiles(start);
  if (format !== 'qcow2' || start.length < SECTOR_SIZE) return [];
  const offset = getUint64(viewOf(start), FIELD.backingOffset);
  const length = viewOf(start).getUint32(FIELD.backingLength);
  return offset ? decodeText(start.subarray(offset, offset + length)) : [];
}
