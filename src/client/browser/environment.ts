/** What a worker has to be told about the page, since it may be running from a blob: URL. */
export interface PageEnvironment {
  baseUrl: string;
  /** The URL of each firmware file. */
  firmware: Record<'bios.bin' | 'vgabios-stdvga.bin', string>;
}

/** The worker posts this once it listens. It then waits for a PageEnvironment, and from then on speaks comlink. */
export const WORKER_READY = 'ready';
