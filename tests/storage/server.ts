import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';

/** A file that need not be in memory. */
export interface Served {
  length: number;
  subarray(start: number, end: number): Uint8Array;
}

/** The ways in which web servers differ. */
export interface Habits {
  ranges?: boolean;
  head?: boolean;
  /** 'whole' ignores Range when it compresses; 'ranges' cuts its ranges from the compressed file. */
  compress?: 'whole' | 'ranges';
  etag?: string;
  /** 'bare' allows other origins, but exposes no headers to them. */
  cors?: 'none' | 'bare' | 'full';
  contentRange?: boolean;
  /** Asked for each request: a status to answer with, or 'drop' to hang up in the middle of the body. */
  fault?: (request: IncomingMessage) => number | 'drop' | undefined;
}

const PIECE = 256 * 1024;

/** Serves images on the loopback interface, and counts what it sends. */
export class ImageServer {
  readonly files = new Map<string, Served>();
  habits: Habits = {};
  requests: string[] = [];
  sent = 0;
  readonly #server = createServer((request, response) => void this.#serve(request, response));

  static async start(): Promise<ImageServer> {
    const server = new ImageServer();
    await new Promise<void>((resolve) => server.#server.listen(0, '127.0.0.1', resolve));
    return server;
  }

  url(name: string): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/${name}`;
  }

  add(name: string, file: Served): string {
    this.files.set(name, file);
    return this.url(name);
  }

  close(): void {
    this.#server.closeAllConnections();
    this.#server.close();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { ranges = true, head = true, compress, etag, cors = 'full', contentRange = true, fault } = this.habits;
    const name = decodeURIComponent(new URL(request.url!, 'http://host').pathname.slice(1));
    this.requests.push(name);
    if (cors !== 'none') response.setHeader('Access-Control-Allow-Origin', '*');
    if (cors === 'full') response.setHeader('Access-Control-Expose-Headers', '*');
    let file = this.files.get(name);
    const failure = request.method === 'HEAD' && !head ? 405 : fault?.(request);
    if (!file || typeof failure === 'number') return void response.writeHead(Number(failure) || 404).end();

    if (etag) response.setHeader('ETag', `"${etag}"`);
    if (name.endsWith('.js')) response.setHeader('Content-Type', 'text/javascript');
    if (name.endsWith('.html')) response.setHeader('Content-Type', 'text/html');
    if (compress) {
      file = gzipSync(file.subarray(0, file.length));
      response.setHeader('Content-Encoding', 'gzip');
    }
    const range = ranges && compress !== 'whole' && /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '');
    const start = range ? Number(range[1]) : 0;
    const end = range && range[2] ? Math.min(file.length, Number(range[2]) + 1) : file.length;
    if (range && start >= file.length) return void response.writeHead(416).end();
    if (range && contentRange) response.setHeader('Content-Range', `bytes ${start}-${end - 1}/${file.length}`);
    response.writeHead(range ? 206 : 200, { 'Content-Length': end - start });

    const stop = request.method === 'HEAD' ? start : failure === 'drop' ? start + Math.floor((end - start) / 2) : end;
    for (let offset = start; offset < stop && !response.destroyed; offset += PIECE) {
      const piece = file.subarray(offset, Math.min(stop, offset + PIECE));
      this.sent += piece.length;
      await new Promise((resolve) => response.write(piece, resolve));
    }
    if (failure === 'drop') response.destroy();
    else response.end();
  }
}
