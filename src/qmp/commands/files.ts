import { toBase64 } from '../base64.ts';
import { saveDump } from '../dump-files.ts';
import { badParameter } from '../errors.ts';
import { hex, readLinear, readPhysical } from '../guest-memory.ts';
import type { Handlers } from '../handlers.ts';
import { checkCpuIndex, checkScreen } from '../lookup.ts';
import { ENCODERS } from '../picture.ts';
import type { QmpServer } from '../server.ts';

const MAX_DUMP_BYTES = 2 ** 31;

const MAX_READ_BYTES = 4 << 20;

const save = (server: QmpServer, filename: string, bytes: Uint8Array): Promise<void> =>
  saveDump(server, filename, [bytes], bytes.length);

function kept({ keptFiles }: QmpServer, filename: string): Uint8Array {
  const bytes = keptFiles.get(filename);
  if (!bytes) throw new Error(`No dump is named '${filename}'`);
  return bytes;
}

function dumpSize(size: number): number {
  if (size < 0 || size > MAX_DUMP_BYTES) throw badParameter('size', 'a size from 0 to 2 GiB');
  return size;
}

const unsigned = (address: number | bigint): bigint => BigInt.asUintN(64, BigInt(address));

export const files: Handlers<'files'> = {
  screendump({ filename, device, head, format = 'ppm' }, { machine, server }) {
    if (device === undefined && head !== undefined) throw new Error("'head' must be specified together with 'device'");
    checkScreen(machine, device, head);
    return save(server, filename, ENCODERS[format](machine.vga.screenshot()));
  },

  pmemsave: ({ val, size, filename }, { machine, server }) =>
    save(server, filename, readPhysical(machine, unsigned(val), dumpSize(size))),

  memsave({ val, size, filename, 'cpu-index': cpuIndex }, { machine, server }) {
    checkCpuIndex(cpuIndex);
    const bytes = readLinear(machine, unsigned(val), dumpSize(size));
    if (bytes.length < size) throw new Error(`Invalid addr 0x${hex(unsigned(val), 16)}/size ${size} specified`);
    return save(server, filename, bytes);
  },

  '__drivebay_query-files': (_, { server }) =>
    [...server.keptFiles].map(([filename, { length }]) => ({ filename, size: length })),

  '__drivebay_file-read': ({ filename, offset = 0, size = MAX_READ_BYTES }, { server }) => ({
    data: toBase64(kept(server, filename).subarray(offset, offset + Math.min(size, MAX_READ_BYTES))),
  }),

  '__drivebay_file-remove'({ filename }, { server }) {
    kept(server, filename);
    server.keptFiles.delete(filename);
  },
};
