import { streamOf } from '../async.ts';
import { KIB, MIB } from '../bytes.ts';
import { Digest, digestText } from '../digest.ts';
import type { BlockNode } from '../node.ts';
import type { Tasks } from '../tasks.ts';

const SAMPLE_SIZE = 64 * KIB;
/** How much is read to compare a file by all its content, and how many samples stand for a larger one. */
const EFFORT = {
  local: { whole: 512 * MIB, samples: 16 },
  versioned: { whole: 4 * MIB, samples: 1 },
  unversioned: { whole: 64 * MIB, samples: 16 },
};

function effortFor(file: BlockNode): { whole: number; samples: number } {
  if (!file.remote) return EFFORT.local;
  return file.version ? EFFORT.versioned : EFFORT.unversioned;
}

async function sample(file: BlockNode): Promise<string> {
  const { samples } = effortFor(file);
  const stride = Math.floor(Math.max(0, file.size - SAMPLE_SIZE) / Math.max(1, samples - 1));
  const digest = new Digest();
  for (let i = 0; i < samples; i++) digest.update(await file.bytes(i * stride, SAMPLE_SIZE));
  return `${file.size} ${file.version ?? ''} ${digest}`;
}

async function wholeDigest(file: BlockNode, tasks: Tasks): Promise<string> {
  file.digest ??= await tasks.run({ action: 'verify', filename: file.filename, total: file.size }, async (progress) => {
    const digest = new Digest();
    let done = 0;
    for await (const chunk of streamOf(file)) {
      digest.update(chunk);
      await progress((done += chunk.length));
    }
    return digest.toString();
  });
  return `${file.size} ${file.digest}`;
}

/**
 * Identifies the contents of an image, backing files included. Files that are cheap to read count by their bytes
 * alone, so that a new date or ETag on the same bytes loses nothing. Others count by size, version and samples.
 */
export async function fingerprint(image: BlockNode, tasks: Tasks): Promise<string> {
  const parts = [`${image.driver} ${image.size}`];
  for (const file of image.descendants()) {
    if (file.children.length) continue;
    parts.push(await (file.digest || file.size <= effortFor(file).whole ? wholeDigest(file, tasks) : sample(file)));
  }
  return digestText(parts.join('\n'));
}
