import type { Picture, Screen, ScreenState, WaitOptions } from './api.ts';
import type { Frame, FrameRequest, ScreenText } from './protocol.ts';
import { toRegExp, waitUntil } from './wait.ts';

const TEXT_POLL_MS = 25;

interface ScreenSource {
  text(): Promise<ScreenText | undefined>;
  capture(): Promise<Picture>;
}

interface Viewer {
  canvas: HTMLCanvasElement;
  onChange?: (state: ScreenState) => void;
}

/** Blanks before the cursor stay, so that a prompt such as "grub> " can be matched whole. */
export function joinLines({ lines, cursor }: ScreenText): string {
  const trimmed = lines.map((line, row) => line.trimEnd().padEnd(row === cursor?.row ? cursor.column : 0));
  return trimmed.join('\n').replace(/\n+$/, '');
}

export class ScreenClient implements Screen {
  readonly #source: ScreenSource;
  readonly #port: MessagePort;
  readonly #lifetime: AbortSignal;
  readonly #viewers = new Set<Viewer>();
  /** One frame is asked for at a time, so a slow or hidden page makes no work for the machine. */
  #pulling = false;
  #next: FrameRequest = 'everything';

  constructor(source: ScreenSource, port: MessagePort, lifetime: AbortSignal) {
    this.#source = source;
    this.#port = port;
    this.#lifetime = lifetime;
    port.onmessage = ({ data }: MessageEvent<Frame | undefined>) => {
      if (data) for (const viewer of this.#viewers) paint(viewer, data);
      requestAnimationFrame(() => this.#pull());
    };
  }

  async text(): Promise<string> {
    const cells = await this.#source.text();
    return cells ? joinLines(cells) : '';
  }

  waitFor(pattern: RegExp | string, options?: WaitOptions): Promise<RegExpExecArray> {
    const regExp = toRegExp(pattern);
    let latest = '';
    const wait = { ...options, subject: `${regExp} on the screen`, seen: () => latest, lifetime: this.#lifetime };
    return waitUntil(wait, (found, over) => {
      const check = async (): Promise<void> => {
        // Reading fails only once the machine has closed, which ends the wait.
        latest = await this.text().catch(() => latest);
        const match = regExp.exec(latest);
        if (match) found(match);
        else if (!over.aborted) setTimeout(check, TEXT_POLL_MS);
      };
      void check();
    });
  }

  capture(): Promise<Picture> {
    return this.#source.capture();
  }

  attach(canvas: HTMLCanvasElement, onChange?: (state: ScreenState) => void): () => void {
    const viewer = { canvas, onChange };
    this.#viewers.add(viewer);
    this.#next = 'everything';
    if (!this.#pulling) this.#pull();
    return () => this.#viewers.delete(viewer);
  }

  #pull(): void {
    this.#pulling = this.#viewers.size > 0 && !this.#lifetime.aborted;
    if (!this.#pulling) return;
    this.#port.postMessage(this.#next);
    this.#next = 'changes';
  }
}

function paint({ canvas, onChange }: Viewer, { bands, ...state }: Frame): void {
  if (canvas.width !== state.width) canvas.width = state.width;
  if (canvas.height !== state.height) canvas.height = state.height;
  const context = canvas.getContext('2d', { alpha: false })!;
  for (const { y, pixels } of bands) context.putImageData(new ImageData(pixels, state.width), 0, y);
  onChange?.(state);
}
