import { SERIAL_TAKEN } from '../../src/client/protocol.ts';
import { Chardev } from '../../src/machine/chardevs.ts';

/** With this many bytes waiting for the client, the guest's transmitter stays busy. */
const CONGESTED_AT = 256 << 10;

/** A chardev on a message port. One message is under way at a time, so a flood becomes few large ones. */
export function portChardev(id: string, port: MessagePort): Chardev {
  const waiting: Uint8Array[] = [];
  let size = 0;
  let underWay = false;

  const send = (): void => {
    underWay = size > 0;
    if (!underWay) return;
    const batch = new Uint8Array(size);
    for (const piece of waiting.splice(0).reverse()) batch.set(piece, (size -= piece.length));
    port.postMessage(batch, [batch.buffer]);
    chardev.setCongested(false);
  };

  const chardev = new Chardev(id, {
    write(bytes) {
      // A guest that ignores the busy transmitter loses bytes, as it would on a real line.
      if (size >= 4 * CONGESTED_AT) return;
      waiting.push(bytes);
      size += bytes.length;
      if (underWay) chardev.setCongested(size >= CONGESTED_AT);
      else send();
    },
    close() {
      send();
      port.postMessage(null);
    },
  });
  chardev.filename = 'port';
  port.onmessage = ({ data }: MessageEvent<Uint8Array | typeof SERIAL_TAKEN>) =>
    data === SERIAL_TAKEN ? send() : chardev.push(data);
  return chardev;
}
