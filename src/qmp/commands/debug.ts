import type { Breakpoint, DumpQueryResult } from '../../qapi/generated/types.ts';
import { DebugControl, type DebugPoint } from '../debug/control.ts';
import { coreHeader, coreMemory, memoryExtents } from '../debug/core-file.ts';
import { saveDump } from '../dump-files.ts';
import { badParameter } from '../errors.ts';
import { hex, parseAddress } from '../guest-memory.ts';
import type { Handlers } from '../handlers.ts';
import type { QmpServer } from '../server.ts';

const FILE_PROTOCOL = 'file:';
const dumps = new WeakMap<QmpServer, DumpQueryResult>();

function pointOf({ address, kind = 'execute', length = 1 }: Breakpoint): DebugPoint {
  if (!length) throw badParameter('length', 'at least 1');
  return { address: parseAddress(address), kind, length };
}

export const debug: Handlers<'debug'> = {
  async 'dump-guest-memory'({ paging, protocol, detach, begin, length, format = 'elf' }, { machine, server }) {
    if (dumps.get(server)?.status === 'active') throw new Error('There is a dump in process, please wait.');
    if (machine.status === 'inmigrate') throw new Error('Dump not allowed during incoming migration.');
    if (format !== 'elf') throw new Error(`The ${format} format is not available; use elf`);
    if ((begin === undefined) !== (length === undefined))
      throw new Error(`Parameter '${begin === undefined ? 'begin' : 'length'}' is missing`);
    if (!protocol.startsWith(FILE_PROTOCOL)) throw badParameter('protocol', 'file:NAME');
    const start = Number(begin ?? 0);
    const extents = memoryExtents(machine, start, start + Number(length ?? Infinity));
    if (!extents.length) throw badParameter('begin', 'the start of a range with memory in it');

    const header = coreHeader(machine, extents, paging);
    const result: DumpQueryResult = {
      status: 'active',
      completed: 0,
      total: extents.reduce((sum, { size }) => sum + size, 0),
    };
    let markStarted = (): void => {};
    const started = new Promise<void>((resolve) => (markStarted = resolve));
    function* contents(): Generator<Uint8Array> {
      markStarted();
      yield header;
      for (const piece of coreMemory(machine, extents)) {
        if (machine.running) throw new Error('The machine was started in the middle of the dump');
        yield piece;
        result.completed += piece.length;
      }
    }
    const wasRunning = machine.running;
    machine.pause('save-vm');
    dumps.set(server, result);
    const finish = (error?: Error): void => {
      result.status = error ? 'failed' : 'completed';
      server.emit('DUMP_COMPLETED', { result, error: error?.message });
      if (wasRunning && machine.status === 'save-vm') machine.resume();
    };
    const written = saveDump(server, protocol.slice(FILE_PROTOCOL.length), contents(), header.length + result.total);
    const finished = written.then(() => finish(), finish);
    // A file that cannot be created fails the command, even a detached one.
    await (detach ? Promise.race([written, started]) : finished.then(() => written));
  },

  'query-dump': (_, { server }) => dumps.get(server) ?? { status: 'none', completed: 0, total: 0 },
  'query-dump-guest-memory-capability': () => ({ formats: ['elf'] }),

  __drivebay_step: (_, { machine }) => DebugControl.of(machine).step(),
  '__drivebay_breakpoint-add': (point, { machine, server }) => DebugControl.of(machine).add(server, pointOf(point)),

  '__drivebay_breakpoint-remove'(point, { machine, server }) {
    if (!DebugControl.of(machine).remove(server, pointOf(point)))
      throw new Error(`There is no such breakpoint at ${point.address}`);
  },

  '__drivebay_query-breakpoints': (_, { machine, server }) =>
    DebugControl.of(machine)
      .pointsOf(server)
      .map((point) => ({ ...point, address: `0x${hex(point.address)}` })),
};
