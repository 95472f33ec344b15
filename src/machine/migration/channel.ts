// How a state gets from one machine to another.
import { type ByteStream, ignore, using } from '../../block/async.ts';
import { messageOf } from '../../block/error.ts';
import type { BlockGraph } from '../../block/graph.ts';
import type { Scheduler } from '../host.ts';
import { readAhead } from '../snapshot/start.ts';

/** The source's end. */
export interface Outlet {
  /** Settles once the other end has all of the stream, or rejects with the reason why it has not. */
  send(stream: AsyncIterable<Uint8Array>): Promise<void>;
  /** Makes `send` give up if it is waiting for the other end. */
  close(): void;
}

/** The destination's end. */
export interface Inlet {
  /** Passes the stream to `load` once there is one, and tells the source how that went. */
  receive(load: (stream: ByteStream) => Promise<void>): Promise<void>;
  close(): void;
}

/** Bytes both ways: a socket or a MessagePort. */
export interface Connection {
  /** What the peer sends, until it ends or goes away. */
  readonly incoming: AsyncIterable<Uint8Array>;
  /** Settles when the peer is ready for more. */
  write(bytes: Uint8Array): Promise<void>;
  /** Says that nothing more will be written. */
  end(): void;
  close(): void;
}

/** The lines that a destination sends back: a greeting, and then its verdict. */
const Reply = { Greeting: 'drivebay\n', Loaded: 'loaded\n', Refused: 'refused: ' } as const;
const MAX_REPLY_LENGTH = 4096;
/** A peer that does not greet, such as a program that copies the stream to a file, gets this long to hang up. */
const SILENT_PEER_MS = 5000;

export const fileOutlet = (blocks: BlockGraph, filename: string): Outlet => ({
  send: (stream) => blocks.writeFile(filename, stream),
  close: ignore,
});

export async function fileInlet(blocks: BlockGraph, filename: string): Promise<Inlet> {
  const file = await blocks.sources.open(filename);
  return { receive: (load) => using(file, () => load(readAhead(file))), close: ignore };
}

export function connectionOutlet(connection: Connection, host: Pick<Scheduler, 'setTimer'>): Outlet {
  let reply = '';
  const listen = async (): Promise<void> => {
    const decoder = new TextDecoder();
    for await (const bytes of connection.incoming)
      if (reply.length < MAX_REPLY_LENGTH) reply += decoder.decode(bytes, { stream: true });
  };
  const write = async (stream: AsyncIterable<Uint8Array>): Promise<void> => {
    for await (const bytes of stream) {
      if (reply.startsWith(Reply.Greeting + Reply.Refused)) break;
      await connection.write(bytes);
    }
  };
  return {
    async send(stream) {
      const heard = listen().catch(ignore);
      const failure = await write(stream).then(ignore, (error: Error) => error);
      connection.end();
      const cancel = host.setTimer(SILENT_PEER_MS, () => (reply && !failure) || connection.close());
      await heard;
      cancel();
      connection.close();
      const verdict = reply.slice(Reply.Greeting.length);
      if (verdict.startsWith(Reply.Refused))
        throw new Error(`The destination refused the state: ${verdict.slice(Reply.Refused.length).trim()}`);
      if (failure) throw failure;
      if (reply && verdict !== Reply.Loaded)
        throw new Error('The destination went away before it had loaded the state');
    },
    close: () => connection.close(),
  };
}

/** `stop` gives up waiting for the connection. */
export function connectionInlet(connecting: Promise<Connection>, stop: () => void = ignore): Inlet {
  return {
    async receive(load) {
      const connection = await connecting;
      // A source that does not listen, such as a program that plays back a file, is no fault.
      const say = (line: string): Promise<void> => connection.write(new TextEncoder().encode(line)).catch(ignore);
      const incoming = connection.incoming[Symbol.asyncIterator]();
      void say(Reply.Greeting);
      try {
        await load({ [Symbol.asyncIterator]: () => ({ next: () => incoming.next() }) });
        await say(Reply.Loaded);
      } catch (error) {
        await say(`${Reply.Refused}${messageOf(error)}\n`);
        throw error;
      } finally {
        connection.end();
        // Hanging up on a source that is still writing would keep it from reading the verdict.
        const drain = async (): Promise<void> => {
          while (!(await incoming.next()).done);
        };
        void drain()
          .catch(ignore)
          .then(() => connection.close());
      }
    },
    close() {
      stop();
      connecting.then((connection) => connection.close(), ignore);
    },
  };
}
