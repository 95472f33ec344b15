import { expect, test } from 'vitest';
import { LineEditor } from './line-editor.ts';

async function type(keys, reply = '') {
  const ran: string[] = [];
  let output = '';
  const editor = new LineEditor('> ', {
    write: (text) => (output += text),
    columns: () => 20,
    run: async (line) => (ran.push(line), reply),
    complete: async (start) => ['info block', 'info blockstats', 'stop'].filter((line) => line.startsWith(start)),
  });
  await editor.input(keys);
  return { ran, output };
}

test.each([
  ['edits in the middle', 'ac\x1b[Db\x1b[Fd\x01\x1b[3~\r', ['bcd']],
  ['erases nothing at the start', '\x7fa\x1b[H\x7f\r', ['a']],
  ['erases a word', 'one two \x17three\r', ['one three']],
  ['takes pasted lines one by one', 'a\r\nb\n\nc', ['a', 'b']],
  ['recalls, without repeats', 'a\rb\rb\r\x1b[A\x1b[A\x1b[A\x1b[B\r', ['a', 'b', 'b', 'b']],
  ['completes as far as the candidates agree', 'i\t\rs\t\rx\t\r', ['info block', 'stop', 'x']],
  ['ignores keys that it does not know', 'a\x1b[15~\x02\r', ['a']],
])('%s', async (_, keys, lines) => {
  expect((await type(keys)).ran).toEqual(lines);
});

test('lists the candidates when they part ways', async () => {
  expect((await type('info block\t')).output).toContain('block  blockstats\r\n');
});

test('a reply cannot command the terminal', async () => {
  expect((await type('a\r', 'name\x1b]0;title\x07')).output).toContain('name\ufffd]0;title\ufffd\r\n');
});
