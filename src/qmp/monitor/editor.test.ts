import { expect, test } from 'vitest';
import { LineEditor } from './editor.ts';

const [UP, DOWN, RIGHT, LEFT] = [...'ABCD'].map((letter) => `\x1b[${letter}`);

function type(keys: string) {
  let shown = '';
  const complete = (line: string) => ['system_reset', 'system_wakeup', 'stop'].filter((word) => word.startsWith(line));
  const editor = new LineEditor({ prompt: '> ', write: (text) => (shown += text), complete });
  const lines = [...keys].map((key) => editor.type(key)).filter((line) => line !== undefined);
  return { lines, shown };
}

test.each([
  ['one\r\ntwo\nthree\r\r', ['one', 'two', 'three', '']],
  ['ab😀\x7f\bc\r', ['ac']],
  [`ac${LEFT}b${RIGHT}d\x01_\x05!\r`, ['_abcd!']],
  [`abc\x01\x1b[3~${RIGHT}\x0b\r`, ['b']],
  ['one two \x17three\rgone\x15\r', ['one three', '']],
  [`a\rb\r${UP}${UP}${UP}${DOWN}!\r`, ['a', 'b', 'b!']],
  ['a\x1b[15~\x00b\r', ['ab']],
  ['st\t\rsy\tw\t\r', ['stop ', 'system_wakeup ']],
])('%j enters %j', (keys, lines) => {
  expect(type(keys).lines).toEqual(lines);
});

test('it echoes, and lists completions that it cannot choose between', () => {
  expect(type('sy\t').shown).toBe('sy\r\nsystem_reset  system_wakeup\r\n\r\x1b[K> system_');
});

test('a line cannot grow without bound', () => {
  expect(type(`${'x'.repeat(10_000)}\r`).lines[0]).toHaveLength(4095);
});
