import { using } from '../../async.ts';
import type { BlockNode } from '../../node.ts';
import type { Storage } from '../../store/storage.ts';
import { readHeader } from './header.ts';
import { Mapping } from './mapping.ts';
import { Qcow2Node } from './node.ts';
import { layOutQcow2 } from './writer.ts';

const TEMPORARY_FILE = 'temporary.qcow2';

/** `-snapshot`: as in QEMU, a temporary qcow2 image with the real one as its backing file. */
export function snapshotOf(image: BlockNode, storage: Storage, writable: boolean): Promise<BlockNode> {
  return using(storage.scratchFile(TEMPORARY_FILE), async (file) => {
    for (const piece of layOutQcow2({ size: image.size }).metadata) await file.write(file.size, piece);
    const header = await readHeader(file);
    const describe = (driver: string, filename: string): object => ({ driver, file: { driver: 'file', filename } });
    const options = { backing: describe(image.driver, image.filename), ...describe('qcow2', TEMPORARY_FILE) };
    const node = new Qcow2Node(
      file,
      header,
      await Mapping.load(file, header),
      storage.host,
      `json:${JSON.stringify(options)}`,
    );
    node.backing = image.retain();
    node.settings = file.settings = { ...image.settings, noFlush: true };
    node.disc = image.disc;
    node.geometry = image.geometry;
    node.set = image.set;
    if (writable) await node.makeWritable();
    return node;
  });
}
