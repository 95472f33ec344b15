import type { WaitOptions } from './api.ts';

const EXCERPT_LENGTH = 300;

/** A copy that finds the first match, whatever `lastIndex` the caller's pattern has. A string matches itself. */
export function toRegExp(pattern: RegExp | string): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}

interface Wait extends WaitOptions {
  /** What is awaited and where, such as "/# / on the serial port". */
  subject: string;
  /** The text that has failed to match so far. */
  seen(): string;
  /** Aborts when the machine closes. */
  lifetime: AbortSignal;
}

/**
 * Runs `watch` until it calls `found`, the time is up, the caller gives up or the machine closes. The signal that
 * `watch` gets is aborted in all four cases.
 */
export function waitUntil<T>(wait: Wait, watch: (found: (value: T) => void, over: AbortSignal) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const over = new AbortController();
    const end = (settle: () => void): void => {
      clearTimeout(timer);
      over.abort();
      settle();
    };
    const fail = (name: string, cause: string): void => {
      const excerpt = JSON.stringify(wait.seen().trimEnd().slice(-EXCERPT_LENGTH));
      const message = `${cause} while waiting for ${wait.subject}. The latest text is ${excerpt}`;
      end(() => reject(Object.assign(new Error(message), { name })));
    };
    const whenAborted = (signal: AbortSignal | undefined, act: () => void): void => {
      if (signal?.aborted) act();
      else signal?.addEventListener('abort', act, { signal: over.signal });
    };
    const timer = Number.isFinite(wait.timeout)
      ? setTimeout(() => fail('TimeoutError', `Timed out after ${wait.timeout} ms`), wait.timeout)
      : undefined;
    whenAborted(wait.signal, () => end(() => reject(wait.signal?.reason)));
    if (!over.signal.aborted) watch((value) => end(() => resolve(value)), over.signal);
    whenAborted(wait.lifetime, () => fail('Error', 'The machine closed'));
  });
}
