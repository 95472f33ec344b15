import { createReadStream, statSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join } from 'node:path';

/** A folder (for a route that ends in a slash), the bytes of a file, or a handler. */
export type Route =
  { folder: string } | string | Uint8Array | ((request: IncomingMessage, response: ServerResponse) => void);

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.json': 'application/json',
};

/** A plain static host on a free loopback port: byte ranges, CORS, and no other special header. */
export class StaticHost {
  readonly routes = new Map<string, Route>();
  /** The path of each request so far. */
  readonly requests: string[] = [];
  readonly #server = createServer((request, response) => this.#serve(request, response));

  static async start(routes: Record<string, Route>): Promise<StaticHost> {
    const host = new StaticHost();
    for (const [path, route] of Object.entries(routes)) host.routes.set(path, route);
    await new Promise<void>((resolve) => host.#server.listen(0, '127.0.0.1', resolve));
    return host;
  }

  get origin(): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  url(path: string): string {
    return this.origin + path;
  }

  /** Adds a route and returns its URL. */
  put(path: string, route: Route): string {
    this.routes.set(path, route);
    return this.url(path);
  }

  /** Serves a page with this body and returns its URL. */
  page(body: string, path = '/page.html'): string {
    const head =
      '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Test</title><link rel="icon" href="data:,">';
    return this.put(
      path,
      `<!doctype html><html lang="en"><head>${head}</head><body><main>${body}</main></body></html>`,
    );
  }

  close(): void {
    this.#server.closeAllConnections();
    this.#server.close();
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    const path = decodeURIComponent(new URL(request.url!, this.origin).pathname).replace(/\/$/, '/index.html');
    this.requests.push(path);
    response.setHeader('Access-Control-Allow-Origin', '*');
    response.setHeader('Access-Control-Expose-Headers', 'Content-Range, ETag');
    const route = this.routes.get(path);
    if (typeof route === 'function') return route(request, response);
    response.setHeader('Content-Type', TYPES[extname(path)] ?? 'application/octet-stream');
    if (typeof route === 'string' || route instanceof Uint8Array) {
      const bytes = Buffer.from(route);
      const { start, end } = answerRange(request, response, bytes.length);
      return void response.end(bytes.subarray(start, end + 1));
    }
    const file = this.#fileFor(path);
    const stats = file ? statSync(file, { throwIfNoEntry: false }) : undefined;
    if (!file || !stats?.isFile()) return void response.writeHead(404).end('Not found');
    response.setHeader('ETag', `"${stats.size}-${stats.mtimeMs}"`);
    const range = answerRange(request, response, stats.size);
    if (request.method === 'HEAD' || range.start > range.end) response.end();
    else createReadStream(file, range).pipe(response);
  }

  #fileFor(path: string): string | undefined {
    const [prefix, route] = [...this.routes].findLast(([start]) => start.endsWith('/') && path.startsWith(start)) ?? [];
    return prefix && join((route as { folder: string }).folder, path.slice(prefix.length));
  }
}

function answerRange(request: IncomingMessage, response: ServerResponse, size: number): { start: number; end: number } {
  const [asked, from = '0', to = ''] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  const start = Number(from);
  const end = Math.min(to ? Number(to) : Infinity, size - 1);
  if (asked) {
    response.statusCode = start > end ? 416 : 206;
    response.setHeader('Content-Range', start > end ? `bytes */${size}` : `bytes ${start}-${end}/${size}`);
  }
  response.setHeader('Accept-Ranges', 'bytes');
  response.setHeader('Content-Length', Math.max(0, end - start + 1));
  return { start, end };
}

/** A route with no ranges, no length and no end. */
export function endlessDownload(request: IncomingMessage, response: ServerResponse): void {
  if (request.method === 'HEAD') return void response.end();
  const timer = setInterval(() => response.write(Buffer.alloc(64 << 10, 1)), 20);
  response.on('close', () => clearInterval(timer));
}
