import { writeFile } from 'node:fs/promises';
import type { HostSystem } from '../../qmp/host.ts';
import { openFileChardev, openLog } from './file.ts';
import { SocketChardev } from './socket.ts';
import { StdioChardev } from './stdio.ts';
import { systemError } from '../files/errors.ts';
import { awaitMigration, connectMigration, zlibCodec } from '../migration.ts';

/** The `system` of a QmpHost in Node. */
export const nodeSystem: HostSystem = {
  processId: process.pid,
  codec: zlibCodec,
  openLog,
  connectMigration,
  awaitMigration,
  writeFile: (path, bytes) =>
    writeFile(path, bytes).catch((error: unknown) => {
      throw systemError('write', path, error);
    }),
  async openChardev(id, { type, data }, tap) {
    if (type === 'file') return openFileChardev(id, data, tap);
    return type === 'stdio' ? new StdioChardev(id, data, tap) : new SocketChardev(id, data, tap).open();
  },
};
