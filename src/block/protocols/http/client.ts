import { sleep } from '../../async.ts';
import { BlockError, type BlockErrorCode, messageOf } from '../../error.ts';
import type { BlockHost } from '../../host.ts';

const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 4000;
const STALL_MS = 30_000;

export const STATUS = { ok: 200, partial: 206, badRange: 416 } as const;
const isTransient = (status: number): boolean => status === 408 || status === 429 || (status >= 500 && status !== 501);

/** A failure that another attempt may not meet. */
export class Transient extends Error {}

export interface Reply {
  status: number;
  header(name: string): string | undefined;
  /** The ETag, or else the date. Another origin shows only the date unless it exposes more. */
  version: string | undefined;
  /** Leaving it early closes the request. */
  body: AsyncGenerator<Uint8Array>;
  close: () => undefined;
}

/** Requests for one URL. */
export class HttpClient {
  readonly filename: string;
  readonly url: string;
  /** How errors start: a file is first opened, then read. */
  action: 'open' | 'read' = 'open';

  readonly #host: BlockHost;
  readonly #requests = new Set<AbortController>();
  #closed = false;

  constructor(filename: string, url: string, host: BlockHost) {
    this.filename = filename;
    this.url = url;
    this.#host = host;
  }

  error(cause: string, code: BlockErrorCode = 'EIO'): BlockError {
    return new BlockError(`Could not ${this.action} '${this.filename}': ${cause}`, code);
  }

  /** Waits before the next attempt, or fails if the error is final or this was the last attempt. */
  async backOff(error: unknown, attempt: number, attempts: number): Promise<void> {
    if (!(error instanceof Transient)) throw error;
    if (attempt >= attempts || this.#closed) throw this.error(error.message);
    await sleep(this.#host, Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (attempt - 1)));
  }

  async retrying<T>(attempts: number, task: (attempt: number) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await task(attempt);
      } catch (error) {
        await this.backOff(error, attempt, attempts);
      }
    }
  }

  /** Sends no header but Range, so that another origin needs no preflight. */
  async request(range?: string, method = 'GET'): Promise<Reply> {
    if (this.#closed) throw this.error('it has been closed');
    const controller = new AbortController();
    const close = (): undefined => {
      controller.abort();
      this.#requests.delete(controller);
    };
    const watch = async <T>(step: Promise<T>, failure: string): Promise<T> => {
      const cancel = this.#host.setTimer(STALL_MS, close);
      try {
        return await step;
      } catch (error) {
        const stalled = controller.signal.aborted;
        close();
        const detail = messageOf((error as Error).cause ?? error);
        throw new Transient(stalled ? 'the server stopped answering' : `${failure} (${detail})`);
      } finally {
        cancel();
      }
    };

    this.#requests.add(controller);
    const headers: Record<string, string> = range ? { Range: `bytes=${range}` } : {};
    // A browser does not tell a page which of the two it was.
    const blocked = this.#host.files ? '' : ', or does not allow this page to read it by CORS';
    const response = await watch(
      fetch(this.url, { method, headers, cache: 'no-store', signal: controller.signal }),
      `the server cannot be reached${blocked}`,
    );
    const { status } = response;
    if (!response.ok && status !== STATUS.badRange) {
      close();
      const cause = `the server answered ${status} ${response.statusText}`.trim();
      throw isTransient(status) ? new Transient(cause) : this.error(cause, status === 404 ? 'ENOENT' : 'EIO');
    }

    async function* body(): AsyncGenerator<Uint8Array> {
      const reader = response.body?.getReader();
      try {
        while (reader) {
          const { value } = await watch(reader.read(), 'the connection was lost');
          if (!value) return;
          yield value;
        }
      } finally {
        close();
      }
    }
    const header = (name: string): string | undefined => response.headers.get(name) ?? undefined;
    const version = header('ETag')?.replace(/^W\//, '') ?? header('Last-Modified');
    return { status, header, version, body: body(), close };
  }

  /** Fails unless the reply is from the file that was opened. */
  checkUnchanged(reply: Reply, version: string | undefined, size?: number): void {
    const total = contentRange(reply)?.total;
    const resized = reply.status === STATUS.badRange || (total !== undefined && size !== undefined && total !== size);
    if (!resized && !(version && reply.version && reply.version !== version)) return;
    reply.close();
    throw this.error('it has changed on the server since it was opened');
  }

  close(): void {
    this.#closed = true;
    for (const request of this.#requests) request.abort();
  }
}

/** Undefined where another origin does not expose the header. */
export function contentRange(reply: Reply): { start: number; total?: number } | undefined {
  const [, start, total] = /^bytes (\d+)-\d+\/(\d+)?/.exec(reply.header('Content-Range') ?? '') ?? [];
  return start === undefined ? undefined : { start: Number(start), total: total ? Number(total) : undefined };
}

/** The stream without its first bytes. */
export async function* skipping(count: number, stream: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let left = count;
  for await (const piece of stream) {
    if (piece.length > left) yield piece.subarray(left);
    left = Math.max(0, left - piece.length);
  }
}
