import { createServer, type Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Chardev } from '../../hardware/chardev.ts';
import type { ChardevSocket } from '../../qapi/generated/types.ts';
import type { TerminalFrontend } from '../../qmp/chardev/frontend.ts';
import type { Tap } from '../../qmp/host.ts';
import { describe, dial, endpoint, listen } from './address.ts';
import { flushed, send } from './streams.ts';
import { CHARACTER_MODE, telnetFilter } from './telnet.ts';

/** One peer and the clients that wait their turn. */
const MAX_CONNECTIONS = 32;
/** How long the last output is kept for a peer that has closed its side and does not read. */
const LINGER_MS = 30_000;

/** A TCP or Unix socket with one peer at a time, as a server or as a client. */
export class SocketChardev extends Chardev {
  readonly #options: ChardevSocket;
  readonly #waiting: Socket[] = [];
  #server: Server | undefined;
  #peer: Socket | undefined;
  #frontend: TerminalFrontend | undefined;
  #address: string;
  /** The peer will send no more, but what it sent may still have to be answered. */
  #peerFinished = false;
  #throttled = false;
  #closed = false;
  #redialTimer: NodeJS.Timeout | undefined;
  #onConnected: (() => void) | undefined;

  constructor(id: string, options: ChardevSocket, tap: Tap) {
    super(
      id,
      tap({
        write: (bytes) => this.#peer && send(this, this.#peer, bytes),
        throttleInput: (paused) => this.#throttle(paused),
        close: () => this.#shutDown(),
      }),
    );
    this.#options = options;
    this.#address = describe(options.addr);
    this.setConnected(false);
    this.#updateFilename();
  }

  /** Listens or connects. With `wait`, a server settles only once it has a client. */
  async open(): Promise<this> {
    const { addr, server = true, wait, reconnect } = this.#options;
    if (server && reconnect !== undefined) throw new Error("'reconnect' option is incompatible with a server socket");
    if (!server && wait !== undefined) throw new Error("'wait' option is incompatible with a client socket");
    if (!server) {
      await (reconnect ? this.#redial() : this.#adopt(await dial(addr)));
      return this;
    }
    const connected = new Promise<void>((resolve) => (this.#onConnected = resolve));
    this.#server = createServer({ allowHalfOpen: true, pauseOnConnect: true, noDelay: true }, (s) => this.#accept(s));
    this.#server.maxConnections = MAX_CONNECTIONS;
    this.#address = `${await listen(this.#server, addr)},server=on`;
    this.#server.on('error', (error) => console.error(`${this.#address}: ${error.message}`));
    this.#updateFilename();
    if (wait) {
      console.error(`drivebay: info: waiting for connection on: ${this.filename}`);
      await connected;
    }
    return this;
  }

  yank(): void {
    this.#peer?.destroy();
    this.#hangUp();
  }

  override attach(frontend: TerminalFrontend): () => void {
    const detach = super.attach(frontend);
    this.#frontend = frontend;
    this.acceptInput();
    return detach;
  }

  override acceptInput(): void {
    super.acceptInput();
    if (this.#peerFinished) queueMicrotask(() => this.#releaseFinishedPeer());
  }

  /**
   * A client may send its requests and close its side at once, and stays until they are answered. Input for a serial
   * port outlives its sender, so a guest that does not read keeps no other client waiting.
   */
  #releaseFinishedPeer(): void {
    const frontend = this.#frontend;
    if (!this.#peerFinished || !frontend || frontend.busy?.()) return;
    if (frontend.room() || this.#waiting.length) this.#hangUp();
  }

  #accept(socket: Socket): void {
    socket.on('error', () => {});
    if (!this.#peer) return void this.#adopt(socket);
    this.#waiting.push(socket);
    this.#releaseFinishedPeer();
  }

  async #adopt(socket: Socket): Promise<void> {
    this.#peer = socket;
    socket.on('error', () => {});
    // Writing to a client that has already gone destroys its socket, so what it sent is read before anything is said.
    socket.read(0);
    await nextTurn();
    await nextTurn();
    if (this.#peer !== socket) return;
    const early = socket.read() as Buffer | null;

    const filter = this.#options.telnet ? telnetFilter(() => this.sendBreak()) : (bytes: Uint8Array) => bytes;
    if (this.#options.telnet) socket.write(CHARACTER_MODE);
    this.setConnected(true);
    this.#updateFilename();
    this.#onConnected?.();
    if (early) this.push(filter(early));

    const finish = (): void => {
      if (this.#peer !== socket) return;
      this.#peerFinished = true;
      this.setCongested(this.congested && !socket.destroyed);
      this.acceptInput();
    };
    socket.on('data', (bytes) => this.#peer === socket && this.push(filter(bytes)));
    socket.on('end', finish).on('close', finish);
    if (socket.destroyed || socket.readableEnded) finish();
    this.#throttle(this.#throttled);
  }

  #throttle(paused: boolean): void {
    this.#throttled = paused;
    if (this.connected) void (paused ? this.#peer?.pause() : this.#peer?.resume());
  }

  #hangUp(): void {
    const peer = this.#peer;
    if (!peer) return;
    this.flush();
    peer.setTimeout(LINGER_MS, () => peer.destroy()).destroySoon();
    this.#peer = undefined;
    this.#peerFinished = false;
    this.setConnected(false);
    this.#updateFilename();
    const next = this.#waiting.shift();
    if (next) void this.#adopt(next);
    else this.#redialLater();
  }

  async #redial(): Promise<void> {
    const socket = await dial(this.#options.addr).catch(() => this.#redialLater());
    if (this.#closed) socket?.destroy();
    else if (socket) await this.#adopt(socket);
  }

  #redialLater(): undefined {
    const { reconnect } = this.#options;
    if (reconnect && !this.#closed) this.#redialTimer = setTimeout(() => void this.#redial(), reconnect * 1000);
  }

  #updateFilename(): void {
    const peer = this.#peer;
    const remote = peer?.remoteAddress ? ` <-> ${endpoint(peer.remoteAddress, peer.remotePort)}` : '';
    this.filename = this.connected ? this.#address + remote : `disconnected:${this.#address}`;
  }

  async #shutDown(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#redialTimer);
    this.#server?.close();
    for (const socket of this.#waiting.splice(0)) socket.destroy();
    if (this.#peer) await flushed(this.#peer);
    this.yank();
  }
}
