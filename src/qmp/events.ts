import type { Drive, DriveEvent } from '../block/drive.ts';
import type { QmpServer } from './server.ts';

const BARE_EVENTS = ['STOP', 'RESUME', 'POWERDOWN', 'SUSPEND', 'SUSPEND_DISK', 'WAKEUP'] as const;
const EVENTS_WITH_DATA = ['RESET', 'SHUTDOWN', 'RTC_CHANGE', 'GUEST_PANICKED', 'GUEST_CRASHLOADED'] as const;

function forwardDriveEvent(server: QmpServer, drive: Drive, event: DriveEvent): void {
  if (event.type === 'tray-moved') {
    server.emit('DEVICE_TRAY_MOVED', { device: drive.name, id: drive.qdev, 'tray-open': event.open });
  } else if (event.type === 'io-error') {
    const { operation, action, nospace, reason } = event;
    const medium = drive.medium?.name;
    server.emit('BLOCK_IO_ERROR', { device: drive.name, 'node-name': medium, operation, action, nospace, reason });
  }
}

/** Turns what happens in the machine into QMP events. */
export function forwardEvents(server: QmpServer): void {
  const { events, drives, blocks } = server.machine;
  for (const name of BARE_EVENTS) events.on(name, () => server.emit(name));
  for (const name of EVENTS_WITH_DATA) events.on(name, (data) => server.emit(name, data));
  for (const drive of drives) drive.listen((event) => forwardDriveEvent(server, drive, event));
  blocks.onNotice = (notice) => server.emit('__drivebay_STORAGE_NOTICE', notice);
  const { tasks } = blocks.storage;
  tasks.jobs.listeners.add(({ id, status, driver }, event) => {
    if (event === 'status' && !driver.silent) server.emit('JOB_STATUS_CHANGE', { id, status });
  });
  // The machine's owner has been following the tasks since before there was a server.
  const owner = tasks.onProgress;
  tasks.onProgress = (task) => {
    owner(task);
    server.emit('__drivebay_STORAGE_PROGRESS', task);
  };
  blocks.onWriteThreshold = (node, exceeded, threshold) =>
    server.emit('BLOCK_WRITE_THRESHOLD', {
      'node-name': node.name,
      'amount-exceeded': exceeded,
      'write-threshold': threshold,
    });
}
