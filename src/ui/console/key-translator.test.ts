import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chord, KeyTranslator, plainText } from './key-translator.ts';

const event = (code, key, ...modifiers) => ({ code, key, getModifierState: (name) => modifiers.includes(name) });
const show = (strokes) => strokes?.map(({ key, down }) => (down ? '+' : '-') + key).join(' ');

test.each([
  ['a US letter', [event('KeyA', 'a')], '+a'],
  ['a French A, on the US Q', [event('KeyQ', 'a')], '+a'],
  ['a French 1, which takes Shift', [event('ShiftLeft', 'Shift'), event('Digit1', '1', 'Shift')], '-shift +1 +shift'],
  ['a French &, which takes none', [event('Digit1', '&')], '+shift +7 -shift'],
  ['a capital from Caps Lock', [event('CapsLock', 'CapsLock'), event('KeyA', 'A')], '+shift +a -shift'],
  ['a German \\ with AltGr', [event('AltRight', 'AltGraph'), event('Minus', '\\', 'AltGraph')], '+backslash'],
  ['a German Mac’s [ with Option', [event('AltLeft', 'Alt'), event('Digit5', '[', 'Alt')], '-alt +bracket_left +alt'],
  ['Alt and a letter', [event('AltLeft', 'Alt'), event('KeyZ', 'y', 'Alt')], '+y'],
  ['Alt and the keypad', [event('AltLeft', 'Alt'), event('Numpad1', '1', 'Alt')], '+kp_1'],
  ['the keypad as cursor keys', [event('Numpad7', 'Home')], '+home'],
  ['a Cyrillic letter, by its place', [event('KeyA', 'ф')], '+a'],
  ['Caps Lock remapped to Escape', [event('CapsLock', 'Escape')], '+esc'],
  ['a function key', [event('F11', 'F11')], '+f11'],
  ['a dead key', [event('Backquote', 'Dead')], undefined],
  ['a media key', [event('AudioVolumeUp', 'AudioVolumeUp')], undefined],
])('%s', (_, events, expected) => {
  const translator = new KeyTranslator();
  expect(show(events.map((each) => translator.down(each)).at(-1))).toBe(expected);
});

test('no key stays down in the guest once the user’s are all up', () => {
  const codes = ['ShiftLeft', 'ControlLeft', 'AltRight', 'MetaLeft', 'KeyQ', 'Digit7'];
  const keys = ['Shift', 'Control', 'AltGraph', 'q', 'Q', '@', '/', 'ä', 'Dead'];
  const step = fc.tuple(
    fc.boolean(),
    fc.constantFrom(...codes),
    fc.constantFrom(...keys),
    fc.subarray(['Alt', 'AltGraph']),
  );
  const property = fc.property(fc.array(step), fc.constantFrom('characters', 'physical'), (steps, mode) => {
    const translator = Object.assign(new KeyTranslator(), { mode });
    const strokes = steps.flatMap(
      ([down, code, key, held]) => translator[down ? 'down' : 'up'](event(code, key, ...held)) ?? [],
    );
    strokes.push(...codes.flatMap((code) => translator.up({ code })));
    expect([...new Map(strokes.map(({ key, down }) => [key, down])).values()]).not.toContain(true);
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

test('a chord lets go in reverse', () => {
  expect(show(chord(['ctrl'], '_'))).toBe('+ctrl +shift +minus -minus -shift -ctrl');
});

test('typographic characters become ones that have keys', () => {
  expect(plainText('“a”\u00a0– it’s…\r\n')).toBe(`"a" - it's...\n`);
});
