// What passes between the client and the session that runs a machine, in a worker or in Node.
import type { Picture, ScreenState, TextCells } from './pictures.ts';

export const IMAGE_OPTIONS = [
  'cdrom',
  'fda',
  'fdb',
  'hda',
  'hdb',
  'kernel',
  'initrd',
  'bios',
  'vgaBios',
  'state',
] as const;
export type ImageOption = (typeof IMAGE_OPTIONS)[number];

export interface NamedData {
  name: string;
  data: Blob | Uint8Array;
}

/** Checked options, in a form that can be posted. */
export interface Setup {
  /** A string is a filename, as QMP takes it. */
  images: Partial<Record<ImageOption, string | NamedData>>;
  files: NamedData[];
  append?: string;
  /** Undefined leaves it to `images.state`. */
  memory?: number;
  incoming: boolean;
  boot?: string;
  persist?: string;
  throwaway: boolean;
  isolated: boolean;
}

/** On the serial port and on each QMP port, the session's last message is null. */
export interface SessionPorts {
  /** Uint8Arrays both ways. The client answers each with SERIAL_TAKEN, and gets no more until it has. */
  serial: MessagePort;
  /** Answers each FrameRequest with a Frame, or with undefined if nothing changed. */
  frames: MessagePort;
  /** Progress, while the machine starts. */
  progress: MessagePort;
}

export const SERIAL_TAKEN = 'taken';

export type FrameRequest = 'changes' | 'everything';

export interface Frame extends ScreenState {
  bands: { y: number; height: number; pixels: Uint8ClampedArray<ArrayBuffer> }[];
}

export interface ScreenText extends TextCells {
  cursor?: { column: number; row: number };
}

/** The name of the error for a saved machine that is open elsewhere. Only name and message cross a port. */
export const IN_USE_ERROR = 'InUseError';

export interface Session {
  /** Builds the machine, and leaves it paused. */
  start(setup: Setup, ports: SessionPorts): Promise<void>;
  /** Settles when the machine has gone. Rejects if its last writes could not be saved. */
  ended(): Promise<void>;
  connectQmp(port: MessagePort): void;
  addFiles(files: NamedData[]): string[];
  addPort(port: MessagePort): string;
  /** The Blobs and bytes that the machine was given, by filename. */
  localFiles(): Map<string, NamedData>;
  text(): ScreenText | undefined;
  capture(): Picture;
  type(text: string): Promise<void>;
  press(keys: string[]): Promise<void>;
  /** Commits the guest's writes, because the page may be about to go. */
  flush(): Promise<void>;
  quit(): void;
}

/** A session, be it in this thread or behind comlink. */
export type SessionLink = {
  [Name in keyof Session]: (
    ...args: Parameters<Session[Name]>
  ) => ReturnType<Session[Name]> | Promise<Awaited<ReturnType<Session[Name]>>>;
};
