// The container of a saved state: a signature, then sections, the last of which is named 'end'.
// docs/snapshots.md gives the layout.
import { type ByteStream, ignore } from '../../block/async.ts';
import { ascii, hasSignature, MIB, viewOf } from '../../block/bytes.ts';
import { StateError } from '../../hardware/state.ts';
import { type Codec, concat } from './codec.ts';

const SIGNATURE = 'Drivebay state\r\n';
const QEMU_SIGNATURE = 'QEVM';
const FORMAT = 1;
const PREAMBLE_SIZE = SIGNATURE.length + 4;
const END = 'end';

const Header = { storedLength: 0, length: 4, version: 8, encoding: 10, nameLength: 11, size: 12 } as const;
const Encoding = { Plain: 0, Deflate: 1 } as const;
const CHECKSUM_SIZE = 4;
const MAX_SECTION_SIZE = 16 * MIB;
/** How many sections are packed or unpacked at once. Node does that on other threads. */
const WINDOW = 4;

export interface Section {
  name: string;
  version: number;
  data: Uint8Array;
}

export type Sections = AsyncIterable<Section> | Iterable<Section>;

interface Packed extends Section {
  encoding: number;
  /** Of the data before it was packed. */
  length: number;
}

export const corrupt = (cause: string): StateError => new StateError(`The state is corrupt: ${cause}`);

export const tooNew = (what: string): StateError =>
  new StateError(`The state was saved by a newer release of Drivebay: this one cannot read ${what}`);

function uint32(value: number): Uint8Array {
  const bytes = new Uint8Array(4);
  viewOf(bytes).setUint32(0, value, true);
  return bytes;
}

/** Maps a stream in order, with the work on a few items under way at once. */
async function* overlapped<T, U>(
  items: AsyncIterable<T> | Iterable<T>,
  map: (item: T) => Promise<U>,
): AsyncGenerator<U> {
  const pending: Promise<U>[] = [];
  for await (const item of items) {
    pending.push(map(item));
    // It is awaited in its turn, unless an earlier one fails.
    pending.at(-1)!.catch(ignore);
    if (pending.length >= WINDOW) yield await pending.shift()!;
  }
  yield* pending;
}

/** Makes the bytes of one state, in as many goes as its maker likes. */
export class StateWriter {
  /** Each checksum continues the one before, so that no section can be lost or moved unnoticed. */
  #checksum = 0;
  #begun = false;

  constructor(private readonly codec: Codec) {}

  /** A section's data must stay as it is until the stream has ended. */
  async *write(sections: Sections): AsyncGenerator<Uint8Array> {
    if (!this.#begun) yield concat([ascii(SIGNATURE), uint32(FORMAT)]);
    this.#begun = true;
    for await (const packed of overlapped(sections, (section) => this.#pack(section))) yield this.#frame(packed);
  }

  end(): AsyncGenerator<Uint8Array> {
    return this.write([{ name: END, version: 1, data: new Uint8Array() }]);
  }

  async #pack(section: Section): Promise<Packed> {
    const { length } = section.data;
    const data = await this.codec.deflate(section.data);
    if (data.length < length) return { ...section, length, data, encoding: Encoding.Deflate };
    return { ...section, length, encoding: Encoding.Plain };
  }

  #frame({ name, version, data, encoding, length }: Packed): Uint8Array {
    const header = new Uint8Array(Header.size);
    const view = viewOf(header);
    view.setUint32(Header.storedLength, data.length, true);
    view.setUint32(Header.length, length, true);
    view.setUint16(Header.version, version, true);
    view.setUint8(Header.encoding, encoding);
    view.setUint8(Header.nameLength, name.length);
    const pieces = [header, ascii(name), data];
    for (const piece of pieces) this.#checksum = this.codec.crc32(piece, this.#checksum);
    return concat([...pieces, uint32(this.#checksum)]);
  }
}

export async function* encodeState(sections: Sections, codec: Codec): AsyncGenerator<Uint8Array> {
  const writer = new StateWriter(codec);
  yield* writer.write(sections);
  yield* writer.end();
}

/** Hands out a stream in pieces of the lengths asked for, or what is left of it. */
function readerOf(stream: ByteStream): (length: number) => Promise<Uint8Array> {
  const source = Symbol.asyncIterator in stream ? stream[Symbol.asyncIterator]() : stream[Symbol.iterator]();
  let rest: Uint8Array = new Uint8Array();
  return async (length) => {
    const pieces: Uint8Array[] = [];
    for (let missing = length; missing; missing -= pieces.at(-1)!.length) {
      if (!rest.length) {
        const next = await source.next();
        if (next.done) break;
        rest = next.value;
      }
      pieces.push(rest.subarray(0, missing));
      rest = rest.subarray(missing);
    }
    return concat(pieces);
  };
}

async function* checkedSections(stream: ByteStream, { crc32 }: Codec): AsyncGenerator<Packed> {
  const read = readerOf(stream);
  const whole = (bytes: Uint8Array, length: number): Uint8Array => {
    if (bytes.length < length) throw new StateError('The state is cut short');
    return bytes;
  };
  const preamble = await read(PREAMBLE_SIZE);
  if (hasSignature(preamble, QEMU_SIGNATURE))
    throw new StateError('The state was saved by QEMU, whose format Drivebay does not read');
  if (!hasSignature(preamble, SIGNATURE.slice(0, preamble.length)))
    throw new StateError('This is not a saved state of Drivebay');
  const format = viewOf(whole(preamble, PREAMBLE_SIZE)).getUint32(SIGNATURE.length, true);
  if (format !== FORMAT) throw tooNew(`format ${format}`);

  for (let checksum = 0, number = 1; ; number++) {
    const header = whole(await read(Header.size), Header.size);
    const view = viewOf(header);
    const [storedLength, length] = [Header.storedLength, Header.length].map((field) => view.getUint32(field, true));
    if (storedLength > length || length > MAX_SECTION_SIZE) throw corrupt(`section ${number} has an invalid length`);
    const nameLength = header[Header.nameLength];
    const bodyLength = nameLength + storedLength;
    const body = whole(await read(bodyLength + CHECKSUM_SIZE), bodyLength + CHECKSUM_SIZE);
    checksum = crc32(body.subarray(0, bodyLength), crc32(header, checksum));
    if (checksum !== viewOf(body).getUint32(bodyLength, true)) throw corrupt(`section ${number} fails its checksum`);
    const name = new TextDecoder().decode(body.subarray(0, nameLength));
    if (name === END) return;
    const [version, encoding] = [view.getUint16(Header.version, true), header[Header.encoding]];
    yield { name, version, encoding, length, data: body.subarray(nameLength, bodyLength) };
  }
}

async function unpack({ name, version, encoding, length, data }: Packed, codec: Codec): Promise<Section> {
  if (encoding > Encoding.Deflate) throw tooNew(`the compression of '${name}'`);
  const unpacked = encoding === Encoding.Plain ? data : await codec.inflate(data, length).catch(ignore);
  if (unpacked?.length !== length) throw corrupt(`'${name}' does not unpack`);
  return { name, version, data: unpacked };
}

/** Throws a StateError unless the stream is a whole state. What follows its end is not read. */
export const decodeState = (stream: ByteStream, codec: Codec): AsyncGenerator<Section> =>
  overlapped(checkedSections(stream, codec), (packed) => unpack(packed, codec));

export async function firstSection(stream: ByteStream, codec: Codec): Promise<Section> {
  for await (const packed of checkedSections(stream, codec)) return unpack(packed, codec);
  throw corrupt('it is empty');
}
