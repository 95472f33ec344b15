import type { Frame, FrameRequest } from '../../src/client/protocol.ts';
import type { Vga } from '../../src/devices/vga/vga.ts';
import type { Scheduler } from '../../src/machine/host.ts';

/** Drawing takes time from the guest, so after each frame it rests for this many times as long as that took. */
const REST_RATIO = 9;
const LONGEST_REST_MS = 100;

export function serveFrames(port: MessagePort, vga: Vga, scheduler: Scheduler): void {
  let restUntil = 0;
  port.onmessage = ({ data: request }: MessageEvent<FrameRequest>) => {
    if (request === 'everything') vga.invalidate();
    const started = scheduler.now();
    const update = started >= restUntil ? vga.render() : undefined;
    if (!update) return port.postMessage(undefined);
    const cells = vga.text();
    const text = cells && { columns: cells.columns, rows: cells.rows, lines: cells.lines };
    const buffers = update.bands.map(({ pixels }) => pixels.buffer);
    port.postMessage({ ...update, text } satisfies Frame, buffers);
    const ended = scheduler.now();
    restUntil = ended + Math.min((ended - started) * REST_RATIO, LONGEST_REST_MS);
  };
}
