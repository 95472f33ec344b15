import type { Machine } from '../../machine/machine.ts';
import { fromBase64, toBase64 } from '../base64.ts';
import { openChardev } from '../chardev/open.ts';
import { RingChardev } from '../chardev/ring.ts';
import type { Handlers } from '../handlers.ts';

function findRing({ chardevs }: Machine, id: string): RingChardev {
  const found = chardevs.find(id);
  if (!found) throw new Error(`Device '${id}' not found`);
  if (!(found instanceof RingChardev)) throw new Error(`${id} is not a ringbuf device`);
  return found;
}

export const chardev: Handlers<'chardev'> = {
  'query-chardev': (_, { machine }) =>
    machine.chardevs.all.map(({ id, filename, attached }) => ({ label: id, filename, 'frontend-open': attached })),

  async 'chardev-add'({ id, backend }, { machine, server }) {
    const site = { chardevs: machine.chardevs, system: server.host.system, quit: () => machine.quit() };
    await openChardev(site, id, backend);
    return {};
  },

  'chardev-remove': ({ id }, { machine }) => machine.chardevs.remove(id),
  'chardev-send-break': ({ id }, { machine }) => machine.chardevs.get(id).sendBreak(),

  'ringbuf-write': ({ device, data, format }, { machine }) =>
    findRing(machine, device).write(format === 'base64' ? fromBase64(data) : new TextEncoder().encode(data)),

  'ringbuf-read'({ device, size, format }, { machine }) {
    const ring = findRing(machine, device);
    if (size <= 0) throw new Error('size must be greater than zero');
    const bytes = ring.read(size);
    return format === 'base64' ? toBase64(bytes) : new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);
  },
};
