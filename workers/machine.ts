// The entry of dist/worker.js: one machine.
import { expose } from 'comlink';
import { messageOf } from '../src/block/error.ts';
import { type PageEnvironment, WORKER_READY } from '../src/client/browser/environment.ts';
import type { Scheduler } from '../src/machine/host.ts';
import { MachineSession } from './session/session.ts';
import { createBlockHost } from './storage/index.ts';

function createScheduler(): Scheduler {
  // Unlike a timer, a message is neither held to 4 ms nor throttled in a background tab.
  const { port1, port2 } = new MessageChannel();
  const deferred: (() => void)[] = [];
  port1.onmessage = () => deferred.shift()!();
  return {
    now: () => performance.now(),
    wallTime: Date.now,
    defer(task) {
      deferred.push(task);
      port2.postMessage(undefined);
    },
    setTimer(milliseconds, task) {
      // setTimeout drops the fraction, and would wake a halted guest too early.
      const timer = setTimeout(task, Math.ceil(milliseconds));
      return () => clearTimeout(timer);
    },
  };
}

async function download(url: string): Promise<Uint8Array> {
  try {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    if (response.headers.get('Content-Type')?.startsWith('text/html')) throw new Error('the server sent a web page');
    return new Uint8Array(await response.arrayBuffer());
  } catch (error) {
    throw new Error(`Could not load the firmware from ${url}: ${messageOf(error)}`);
  }
}

function serve({ data: { baseUrl, firmware } }: MessageEvent<PageEnvironment>): void {
  const session = new MachineSession({
    ...createScheduler(),
    blockHost: (isolated) => createBlockHost({ baseUrl, isolated }),
    firmware: (name) => download(firmware[name]),
    log: (message) => console.warn(`Drivebay: ${message}`),
  });
  expose(session);
}

addEventListener('message', serve, { once: true });
postMessage(WORKER_READY);
