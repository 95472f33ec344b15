import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inbox, PATIENCE_SECONDS } from './inbox.ts';

/** Connects to a Unix socket as soon as something listens on it. `failure` says why nothing ever will. */
export async function openSocket(path: string, failure: () => string | undefined = () => undefined) {
  const deadline = Date.now() + PATIENCE_SECONDS * 1000;
  while (Date.now() < deadline && !failure()) {
    const socket = await new Promise<Socket | undefined>((resolve) => {
      const attempt: Socket = connect(path, () => resolve(attempt)).on('error', () => resolve(undefined));
    });
    if (!socket) {
      await sleep(10);
      continue;
    }
    const inbox = new Inbox();
    socket.on('data', (data) => inbox.push(data.toString('latin1')));
    socket.on('close', () => inbox.close('connection closed'));
    return {
      inbox,
      send: (data: string | Uint8Array) => void socket.write(data),
      line: async () => (await inbox.until(/^.*\r?\n/))[0],
      close: () => void socket.destroy(),
    };
  }
  throw new Error(failure() ?? `nothing listens on ${path}`);
}

export type LineSocket = Awaited<ReturnType<typeof openSocket>>;
