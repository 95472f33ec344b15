// A StateValue as bytes: the length of a JSON text, that text, and then the contents of the typed arrays.
import { viewOf } from '../../block/bytes.ts';
import type { StateArray, StateValue } from '../../hardware/state.ts';
import { concat } from './codec.ts';
import { corrupt, type Section } from './sections.ts';

const ARRAYS = { Uint8Array, Uint16Array, Uint32Array, Int32Array, Float64Array };
const LENGTH_SIZE = 4;

/** What stands in the text for a value that JSON lacks. No field of a state is named `$`. */
type Marker = { $: keyof typeof ARRAYS; bytes: number } | { $: 'Number'; text: string };

const isMarker = (item: unknown): item is Marker => typeof item === 'object' && item !== null && '$' in item;

export function encodeValue(value: object): Uint8Array {
  const arrays: Uint8Array[] = [];
  const json = JSON.stringify(value, (_, item: unknown) => {
    if (typeof item === 'number' && !Number.isFinite(item)) return { $: 'Number', text: String(item) };
    if (!ArrayBuffer.isView(item)) return item;
    arrays.push(new Uint8Array(item.buffer, item.byteOffset, item.byteLength));
    return { $: (item as StateArray)[Symbol.toStringTag], bytes: item.byteLength };
  });
  const text = new TextEncoder().encode(json);
  const bytes = concat([new Uint8Array(LENGTH_SIZE), text, ...arrays]);
  viewOf(bytes).setUint32(0, text.length, true);
  return bytes;
}

export function decodeValue({ name, data }: Section): StateValue {
  try {
    let offset = LENGTH_SIZE + viewOf(data).getUint32(0, true);
    const text = new TextDecoder().decode(data.subarray(LENGTH_SIZE, offset));
    return JSON.parse(text, (_, item: unknown) => {
      if (!isMarker(item)) return item;
      if (item.$ === 'Number') return Number(item.text);
      return new ARRAYS[item.$](new Uint8Array(data.subarray(offset, (offset += item.bytes))).buffer);
    }) as StateValue;
  } catch {
    throw corrupt(`'${name}' is malformed`);
  }
}

function hasShape(value: unknown, example: unknown): boolean {
  if (value?.constructor !== example?.constructor) return false;
  if (Array.isArray(example)) return (value as unknown[]).every((item) => hasShape(item, example[0]));
  if (typeof example !== 'object' || ArrayBuffer.isView(example)) return true;
  return Object.entries(example!).every(([field, item]) => hasShape((value as Record<string, unknown>)[field], item));
}

/** Decodes a value that has the fields of `example`, with the same types. An array's items are like its first. */
export function decodeLike<T>(section: Section, example: T): T {
  const value = decodeValue(section);
  if (!hasShape(value, example)) throw corrupt(`'${section.name}' is malformed`);
  return value as T;
}
