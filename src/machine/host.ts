import type { BlockGraph } from '../block/graph.ts';
import type { Chardevs } from './chardevs.ts';

export type FirmwareName = 'bios.bin' | 'vgabios-stdvga.bin';

/** The host's clocks and event loop. */
export interface Scheduler {
  /** Milliseconds from any origin, with a fraction, never going back: `performance.now`. */
  now(): number;
  /** Milliseconds since 1970: `Date.now`. */
  wallTime(): number;
  /** Runs the task as soon as the event loop has had a turn, with no minimum delay. */
  defer(task: () => void): void;
  /** Runs the task after a delay, unless the returned function is called first. */
  setTimer(milliseconds: number, task: () => void): () => void;
}

/** What a browser's worker or Node provides to one machine. */
export interface MachineHost extends Scheduler {
  /** Opens the images, and every other file that the configuration names. The machine closes it. */
  readonly blocks: BlockGraph;
  /** Holds the chardevs that the configuration names. */
  readonly chardevs: Chardevs;
  firmware(name: FirmwareName): Promise<Uint8Array>;
  /** One line for the developer: standard error, or the console. */
  log(message: string): void;
}
