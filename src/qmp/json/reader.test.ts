import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_MESSAGE_BYTES, MAX_NESTING, MessageReader } from './reader.ts';
import { toJson } from './write.ts';

const SEEDED = { seed: 4, numRuns: 1000 };
const NEXT = '{"execute": "next"}';

/** Each value as JSON again, and each error as '!' with its message. */
function read(...chunks: (string | Uint8Array)[]) {
  const reader = new MessageReader();
  const results: string[] = [];
  for (const chunk of chunks) {
    reader.feed(Buffer.from(chunk));
    for (let message; (message = reader.next());) {
      results.push('value' in message ? toJson(message.value) : `!${message.error.message}`);
    }
  }
  return results;
}

const cut = (bytes: Uint8Array, points: number[]) =>
  [0, ...points.map((point) => point % (bytes.length + 1)).sort((a, b) => a - b)].map((start, index, all) =>
    bytes.subarray(start, all[index + 1]),
  );

test.each([
  [`{'a':'it\\'s "so"'}`, `{"a": "it's \\"so\\""}`],
  ['[9223372036854775807,-9223372036854775808,18446744073709551615]', null],
  ['[18446744073709551616,1.0,1e400,-0.5E-3]', null],
  ['[-0,true,false,null,{},[]]', '[0, true, false, null, {}, []]'],
  ['"é😀\\ud83d\\ude00\\/\\u0000\x7f"', '"\\u00E9\\uD83D\\uDE00\\uD83D\\uDE00/\\u0000\\u007F"'],
  ['{"__proto__":1}', '{"__proto__": 1}'],
])('reads %s', (text, expected) => {
  expect(read(text)).toEqual([expected ?? text.replaceAll(',', ', ')]);
});

test.each([
  ['{"a":}', 'expecting value'],
  ['[1,]', 'expecting value'],
  ['}', 'expecting value'],
  ['{"a":1,}', 'expecting value'],
  ['{]', 'expecting value'],
  ['[1 2]', 'expected separator in list'],
  ['{"a":1 "b":2}', 'expected separator in dict'],
  ['{1:2}', 'key is not a string'],
  ['{"a" 1}', 'missing :'],
  ['{"a":1,"a":2}', 'duplicate key'],
  ['[nil]', "invalid keyword 'nil'"],
  ['"\\q"', 'invalid escape'],
  ['"\\u12"', 'invalid escape'],
  ['"\\ud83d"', 'invalid Unicode character'],
  ['"\\uffff"', 'invalid Unicode character'],
  ['"\xc3("', 'invalid UTF-8'],
  ['{"execute":"query-na\x01', 'stray byte 0x01'],
  ['{"a":[\xff', 'stray byte 0xff'],
  ['{"a": @ more junk\n', "stray '@'"],
  ['[01\n', "stray '1'"],
])('refuses %j once, and reads on', (text, problem) => {
  expect(read(Buffer.from(text, 'latin1'), NEXT)).toEqual([expect.stringContaining(problem), NEXT]);
});

describe('limits', () => {
  const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
  const sized = (bytes: number) => `["${'x'.repeat(bytes - 4)}"]`;

  test('nesting', () => {
    expect(read(nested(MAX_NESTING))).toEqual([nested(MAX_NESTING)]);
    expect(read(nested(MAX_NESTING + 1) + NEXT)).toEqual([expect.stringContaining('nesting'), NEXT]);
  });

  test('size', () => {
    expect(read(sized(MAX_MESSAGE_BYTES))[0]).toHaveLength(MAX_MESSAGE_BYTES);
    expect(read(sized(MAX_MESSAGE_BYTES + 1) + NEXT)).toEqual([expect.stringContaining('size limit'), NEXT]);
  });

  test('the error does not wait for the end of the message', () => {
    expect(read(`"${'x'.repeat(MAX_MESSAGE_BYTES)}`)).toEqual([expect.stringContaining('size limit')]);
  });

  test('a refused message need not be finished', () => {
    expect(read('['.repeat(5000), NEXT)).toEqual([expect.stringContaining('nesting'), NEXT]);
    expect(read(`${'['.repeat(5000)}\n${NEXT}`)).toEqual([expect.stringContaining('nesting'), NEXT]);
  });

  test('a request inside a refused message is not one', () => {
    expect(read(nested(2000).replace('[]', `[${NEXT}]`))).toHaveLength(1);
  });
});

describe('fuzzing', () => {
  const points = fc.array(fc.nat(), { maxLength: 8 });
  const fragment = fc.constantFrom(
    ...'{}[]:,"\'\\ \n-+.eE019u',
    'true',
    'null',
    '"a"',
    '\\u00',
    '\x01',
    '\xff',
    '\xc3',
  );
  const noise = fc.oneof(
    fc.uint8Array({ maxLength: 64 }),
    fc.array(fragment, { maxLength: 40 }).map((pieces) => Buffer.from(pieces.join(''), 'latin1')),
  );

  test('any JSON comes back as ASCII with the same meaning, however it is joined and split', () => {
    const values = fc.array(fc.jsonValue({ stringUnit: 'grapheme' }), { maxLength: 4 });
    const property = fc.property(values, points, fc.nat(2), (sent, where, indent) => {
      const texts = sent.map((value) => JSON.stringify([value], undefined, indent));
      const received = read(...cut(Buffer.from(texts.join('')), where));
      expect(received.join('')).toMatch(/^[ -~]*$/);
      expect(received.map((text) => JSON.parse(text))).toEqual(texts.map((text) => JSON.parse(text)));
    });
    fc.assert(property, SEEDED);
  });

  test('every 64-bit integer is exact', () => {
    const integers = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n });
    fc.assert(
      fc.property(integers, (value) => void expect(read(`[${value}]`)).toEqual([`[${value}]`])),
      SEEDED,
    );
  });

  test('noise gives only parse errors and JSON, the same for any split, and one byte recovers from it', () => {
    const property = fc.property(noise, points, fc.constantFrom(0x01, 0x1b, 0xff), (junk, where, reset) => {
      const bytes = Buffer.concat([junk, Buffer.of(reset), Buffer.from(NEXT)]);
      const results = read(bytes);
      expect(read(...cut(bytes, where))).toEqual(results);
      expect(results.at(-1)).toBe(NEXT);
      for (const result of results) if (!result.startsWith('!JSON parse error')) JSON.parse(result);
    });
    fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });
});
