import { wrap } from 'comlink';
import type { MachineOptions } from '../api.ts';
import { MachineClient, unlessAborted } from '../machine.ts';
import type { Session, SessionLink } from '../protocol.ts';
import { toSetup } from '../setup.ts';
import { firmwareUrls, workerUrl } from './assets.ts';
import type { PageEnvironment } from './environment.ts';
import { checkBrowser } from './features.ts';

async function spawnWorker(signal: AbortSignal | undefined): Promise<Worker> {
  // A worker's script must come from the page's origin, but what that script imports need not. The importer is a classic
  // script, because a sandboxed frame cannot start a module from a blob: URL.
  const foreign = new URL(workerUrl).origin !== window.origin;
  const importer = new Blob([`import(${JSON.stringify(workerUrl)}).catch(reportError);`], { type: 'text/javascript' });
  const script = foreign ? URL.createObjectURL(importer) : workerUrl;
  const worker = new Worker(script, { type: foreign ? 'classic' : 'module', name: 'drivebay' });
  const ready = new Promise((resolve, reject) => {
    worker.addEventListener('message', resolve, { once: true });
    worker.onerror = (event) => {
      event.preventDefault();
      const hint = 'It may be missing, or forbidden by CORS or by the Content-Security-Policy of the page.';
      reject(new Error(`Could not load the emulator from ${workerUrl}. ${hint} ${event.message ?? ''}`.trim()));
    };
  });
  try {
    await unlessAborted(ready, signal);
    worker.onerror = null;
    return worker;
  } catch (error) {
    worker.terminate();
    throw error;
  } finally {
    if (foreign) URL.revokeObjectURL(script);
  }
}

/** Waits for the guest's first write, because Firefox puts the question to the user. */
function askToKeepStorage(machine: MachineClient): void {
  const monitor = machine.monitors.client();
  const subscribe = (activity: boolean): unknown => monitor.execute('__drivebay_subscribe', { activity }).catch(String);
  const stop = monitor.on('__drivebay_DRIVE_ACTIVITY', ({ written }) => {
    if (!written) return;
    stop();
    subscribe(false);
    navigator.storage?.persist?.().catch(String);
  });
  subscribe(true);
}

function flushWhenHidden(machine: MachineClient): void {
  const closed = new AbortController();
  // A failure reaches the user as BLOCK_IO_ERROR.
  const flush = (): void => void machine.flush().catch(String);
  document.addEventListener('visibilitychange', () => document.hidden && flush(), { signal: closed.signal });
  window.addEventListener('pagehide', flush, { signal: closed.signal });
  void machine.closed.then(() => closed.abort());
}

export async function startInWorker(options: MachineOptions): Promise<MachineClient> {
  checkBrowser();
  const setup = toSetup(options);
  const worker = await spawnWorker(options.signal);
  worker.postMessage({ baseUrl: document.baseURI, firmware: firmwareUrls } satisfies PageEnvironment);
  const link = wrap<Session>(worker) as SessionLink;
  const machine = await MachineClient.start({ link, dispose: () => worker.terminate() }, setup, options);
  if (setup.persist && !setup.throwaway) askToKeepStorage(machine);
  flushWhenHidden(machine);
  return machine;
}
