import type { Chardev, CharFrontend } from '../../machine/chardevs.ts';

/** What a monitor can tell a back end that a person may sit behind. */
export interface TerminalFrontend extends CharFrontend {
  /** It does not echo or edit lines, so a terminal should. */
  readonly cooked?: boolean;
  /** Whether it still owes its peer an answer. It calls `acceptInput` when that ends. */
  busy?(): boolean;
  /** A multiplexer now gives it the input, or no longer does. */
  focus?(focused: boolean): void;
}

/** A chardev whose connection can be cut from this side. */
export type Yankable = Chardev & { yank(): void };

export const isYankable = (chardev: Chardev | undefined): chardev is Yankable => Boolean(chardev && 'yank' in chardev);
