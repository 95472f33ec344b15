import { type CharBackend, Chardev, type Chardevs } from '../../machine/chardevs.ts';
import type { ChardevBackend } from '../../qapi/generated/types.ts';
import type { HostSystem, Tap } from '../host.ts';
import { MuxChardev } from './mux.ts';
import { RingChardev } from './ring.ts';

export interface ChardevSite {
  chardevs: Chardevs;
  system?: HostSystem;
  /** What a multiplexer does for Ctrl-A X. */
  quit(): void;
}

function requireSystem({ system }: ChardevSite, feature: string): HostSystem {
  if (!system) throw new Error(`${feature} is not available in a browser`);
  return system;
}

const copyTo =
  (log: CharBackend | undefined): Tap =>
  (backend) => ({
    ...backend,
    write(bytes) {
      log?.write(bytes);
      backend.write(bytes);
    },
    close: async () => void (await Promise.all([backend.close?.(), log?.close?.()])),
  });

function create(site: ChardevSite, id: string, backend: ChardevBackend, tap: Tap): Chardev | Promise<Chardev> {
  switch (backend.type) {
    case 'null':
      return new Chardev(id, tap({ write() {} }));
    case 'ringbuf':
    case 'memory':
      return new RingChardev(id, tap, backend.data.size);
    case 'mux':
      return new MuxChardev(id, tap, site.chardevs.get(backend.data.chardev), site.quit);
    default:
      return requireSystem(site, `A '${backend.type}' chardev`).openChardev(id, backend, tap);
  }
}

/** Makes a chardev and registers it, for chardev-add and for the command line. */
export async function openChardev(site: ChardevSite, id: string, backend: ChardevBackend): Promise<Chardev> {
  site.chardevs.requireUnused(id);
  const { logfile, logappend = false } = backend.data;
  const log = logfile === undefined ? undefined : await requireSystem(site, "'logfile'").openLog(logfile, logappend);
  let chardev: Chardev | undefined;
  try {
    chardev = await create(site, id, backend, copyTo(log));
    chardev.filename ||= backend.type;
    return site.chardevs.add(chardev);
  } catch (error) {
    await (chardev ?? log)?.close?.();
    throw error;
  }
}
