import type { KeyName } from './keycodes.ts';

/** What each key other than a letter types on a US keyboard: plain, then shifted. */
const US_LAYOUT: Partial<Record<KeyName, string>> = {
  grave_accent: '`~',
  1: '1!',
  2: '2@',
  3: '3#',
  4: '4$',
  5: '5%',
  6: '6^',
  7: '7&',
  8: '8*',
  9: '9(',
  0: '0)',
  minus: '-_',
  equal: '=+',
  bracket_left: '[{',
  bracket_right: ']}',
  backslash: '\\|',
  semicolon: ';:',
  apostrophe: `'"`,
  comma: ',<',
  dot: '.>',
  slash: '/?',
  spc: ' ',
  ret: '\n',
  tab: '\t',
  backspace: '\b',
  esc: '\x1b',
  delete: '\x7f',
};

/** Control characters are their letter with these bits cleared. */
const CONTROL_OFFSET = 0x60;

/** The keys to hold for each character of a text. Any kind of line ending is one Enter. */
export function chordsFor(text: string, capsLock: boolean): KeyName[][] {
  return Array.from(text.replace(/\r\n?/g, '\n'), (character) => chordFor(character, capsLock));
}

function chordFor(character: string, capsLock: boolean): KeyName[] {
  const chord = (key: string, shifted: boolean): KeyName[] => (shifted ? ['shift', key] : [key]) as KeyName[];
  if (/[a-zA-Z]/.test(character)) return chord(character.toLowerCase(), /[A-Z]/.test(character) !== capsLock);
  for (const [key, typed] of Object.entries(US_LAYOUT)) {
    if (typed.includes(character)) return chord(key, typed[0] !== character);
  }
  const code = character.codePointAt(0)!;
  if (/[\x01-\x1a]/.test(character)) return ['ctrl', String.fromCharCode(code + CONTROL_OFFSET) as KeyName];
  const name = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
  throw new Error(`A US keyboard has no key for ${JSON.stringify(character)} (${name})`);
}
