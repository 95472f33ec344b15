// The framing of GDB's remote serial protocol (the GDB manual, appendix E.1). Packets are strings of byte values.
import { hex } from '../guest-memory.ts';

export const MAX_PACKET = 0x4000;

export interface PacketListener {
  packet(text: string): void;
  /** A packet was too long, or its checksum was wrong. */
  corrupt(): void;
  /** The peer wants the last packet again. */
  repeat(): void;
  interrupt(): void;
}

const checksum = (text: string): string => hex([...text].reduce((sum, char) => sum + char.charCodeAt(0), 0) % 256, 2);

export const frame = (text: string): string => `$${text}#${checksum(text)}`;

export const toHex = (bytes: Uint8Array): string => Array.from(bytes, (byte) => hex(byte, 2)).join('');

export function fromHex(text: string): Uint8Array {
  if (!/^([\da-f]{2})*$/i.test(text)) throw new Error('Not hexadecimal bytes');
  return Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

export class PacketReader {
  /** What has come since the last `$`, or undefined between packets. */
  #text: string | undefined;

  constructor(private readonly listener: PacketListener) {}

  push(bytes: Uint8Array): void {
    for (const byte of bytes) this.#take(String.fromCharCode(byte));
  }

  #take(char: string): void {
    if (char === '$') {
      this.#text = '';
    } else if (this.#text === undefined) {
      if (char === '\x03') this.listener.interrupt();
      if (char === '-') this.listener.repeat();
    } else {
      const text = (this.#text += char);
      const ended = text.at(-3) === '#';
      if (!ended && text.length < MAX_PACKET + 3) return;
      this.#text = undefined;
      const body = text.slice(0, -3);
      if (ended && checksum(body) === text.slice(-2).toLowerCase()) this.listener.packet(body);
      else this.listener.corrupt();
    }
  }
}
