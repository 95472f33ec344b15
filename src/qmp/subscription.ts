/** The events that a client has to ask for. However busy the guest is, they come at a bounded rate. */
import type { Drive } from '../block/drive.ts';
import type { Events, TraceRecord } from '../qapi/generated/types.ts';
import { describeExceptions } from './exceptions.ts';
import type { Arguments } from './handlers.ts';
import type { QmpServer } from './server.ts';
import type { Session } from './session.ts';

const INTERVAL_MS = 100;
const MAX_RECORDS = 500;

type Stop = () => void;

function streamTraces(server: QmpServer, session: Session, names: Set<string>): Stop {
  let records: TraceRecord[] = [];
  let seen = 0;
  let cancel: Stop | undefined;
  const send = (): void => {
    const oldest = seen % records.length;
    const inOrder = [...records.slice(oldest), ...records.slice(0, oldest)];
    session.emit('__drivebay_TRACE', { records: inOrder, dropped: seen - records.length });
    records = [];
    seen = 0;
    cancel = undefined;
  };
  const stop = server.traces.listen(names, (name, fields) => {
    records[seen++ % MAX_RECORDS] = { name, time: server.machine.clock.now(), fields };
    cancel ??= server.host.setTimer(INTERVAL_MS, send);
  });
  return () => {
    stop();
    cancel?.();
  };
}

/** Sampling costs a drive's own path nothing. */
function watchDrives({ machine, host }: QmpServer, session: Session): Stop {
  const sample = ({ io: { stats }, medium, tray }: Drive): { read: number; written: number; holds: unknown[] } => ({
    read: stats.read.bytes,
    written: stats.write.bytes,
    holds: [medium, tray.locked],
  });
  const samples = machine.drives.map(sample);
  const poll = (): void => {
    cancel = host.setTimer(INTERVAL_MS, poll);
    machine.drives.forEach((drive, index) => {
      const before = samples[index];
      const now = (samples[index] = sample(drive));
      const which = { device: drive.name, id: drive.qdev };
      const moved = { read: now.read - before.read, written: now.written - before.written };
      if (moved.read || moved.written) session.emit('__drivebay_DRIVE_ACTIVITY', { ...which, ...moved });
      if (now.holds.some((item, at) => item !== before.holds[at])) session.emit('__drivebay_MEDIUM_CHANGED', which);
    });
  };
  let cancel = host.setTimer(INTERVAL_MS, poll);
  return () => cancel();
}

/** A guest that faults as it starts does so again after every reset. */
function watchFaults({ machine, host }: QmpServer, session: Session): Stop {
  let quietUntil = -Infinity;
  return machine.events.on('tripleFault', () => {
    if (host.now() < quietUntil) return;
    quietUntil = host.now() + INTERVAL_MS;
    session.emit('__drivebay_TRIPLE_FAULT', { exceptions: describeExceptions(machine) });
  });
}

function watchSnapshots({ snapshotListeners }: QmpServer, session: Session): Stop {
  const listener = (event: Events['__drivebay_SNAPSHOT']): void => session.emit('__drivebay_SNAPSHOT', event);
  snapshotListeners.add(listener);
  return () => snapshotListeners.delete(listener);
}

export function subscribe(server: QmpServer, session: Session, wishes: Arguments<'__drivebay_subscribe'>): void {
  const names = new Set(wishes.trace?.flatMap((pattern) => server.traces.select(pattern)));
  session.unsubscribe?.();
  const stops = [
    names.size > 0 && streamTraces(server, session, names),
    wishes.activity && watchDrives(server, session),
    wishes.faults && watchFaults(server, session),
    wishes.snapshots && watchSnapshots(server, session),
  ];
  session.unsubscribe = () => stops.forEach((stop) => stop && stop());
}
