// Turns a browser's key events into presses of PC keys, named as QEMU names them.
import type { KeyboardMode } from './keyboard-mode.ts';

export interface KeyStroke {
  key: string;
  down: boolean;
}

export interface KeyInput {
  code: string;
  key: string;
  getModifierState(name: string): boolean;
}

const pairs = (text: string): Record<string, string> =>
  Object.fromEntries(
    text
      .trim()
      .split(/\s+/)
      .map((pair) => pair.split(':')),
  );

const NAMED_CODES = pairs(`
  Escape:esc Backspace:backspace Tab:tab Enter:ret Space:spc CapsLock:caps_lock NumLock:num_lock ScrollLock:scroll_lock
  ShiftLeft:shift ShiftRight:shift_r ControlLeft:ctrl ControlRight:ctrl_r AltLeft:alt AltRight:alt_r
  MetaLeft:meta_l MetaRight:meta_r ContextMenu:compose PrintScreen:print Pause:pause
  Insert:insert Delete:delete Home:home End:end PageUp:pgup PageDown:pgdn
  ArrowUp:up ArrowDown:down ArrowLeft:left ArrowRight:right
  Backquote:grave_accent Minus:minus Equal:equal BracketLeft:bracket_left BracketRight:bracket_right Backslash:backslash
  Semicolon:semicolon Quote:apostrophe Comma:comma Period:dot Slash:slash
  IntlBackslash:less IntlRo:ro IntlYen:yen Convert:henkan NonConvert:muhenkan KanaMode:katakanahiragana
  NumpadAdd:kp_add NumpadSubtract:kp_subtract NumpadMultiply:kp_multiply NumpadDivide:kp_divide
  NumpadDecimal:kp_decimal NumpadEnter:kp_enter NumpadEqual:kp_equals NumpadComma:kp_comma`);

/** The two characters on each US key that is not a letter. */
const US_KEYS: Record<string, string> = {
  grave_accent: '`~',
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
  ...Object.fromEntries([...')!@#$%^&*('].map((symbol, digit) => [digit, `${digit}${symbol}`])),
  ...Object.fromEntries([...'abcdefghijklmnopqrstuvwxyz'].map((letter) => [letter, letter + letter.toUpperCase()])),
};

const CHARACTERS = new Map(
  Object.entries(US_KEYS).flatMap(([key, [plain, shifted]]) => [
    [plain, { key, shift: false }],
    [shifted, { key, shift: true }],
  ]),
);

const SHIFTS = ['shift', 'shift_r'];
/** What a browser may report as held while AltGr is: Windows adds a left Control, and macOS uses either Option. */
const ALT_GR = ['ctrl', 'alt', 'alt_r'];

function physicalKey(code: string): string | undefined {
  const [, kind, name] = /^(Key|Digit|Numpad|F)([A-Z]|\d+)$/.exec(code) ?? [];
  if (kind === 'F') return Number(name) <= 12 ? `f${name}` : undefined;
  if (kind === 'Numpad') return `kp_${name}`;
  return name?.toLowerCase() ?? NAMED_CODES[code];
}

export class KeyTranslator {
  mode: KeyboardMode = 'characters';
  /** The PC key that each of the user's keys is holding down. */
  readonly #held = new Map<string, string>();

  /** Returns undefined for a key that the browser should handle, such as a dead key or one of a touch keyboard. */
  down(event: KeyInput): KeyStroke[] | undefined {
    if (this.mode === 'physical') return this.#downInPlace(event);
    if (['Dead', 'Process', 'Unidentified'].includes(event.key)) return undefined;
    // The guest is sent characters as they are, so its own Caps Lock has to stay off.
    if (event.key === 'CapsLock') return [];
    if (event.key === 'AltGraph') return this.#release('ControlLeft');
    const keypad = event.code.startsWith('Numpad') && event.getModifierState('Alt');
    const character = keypad ? undefined : CHARACTERS.get(event.key);
    if (character) return this.#downAsCharacter(event, character.key, character.shift);
    return this.#press(event.code, NAMED_CODES[event.key] ?? physicalKey(event.code));
  }

  up({ code }: Pick<KeyInput, 'code'>): KeyStroke[] {
    // macOS reports no release of a key that was pressed along with Command.
    return code.startsWith('Meta') ? this.releaseAll() : this.#release(code);
  }

  releaseAll(): KeyStroke[] {
    const keys = [...this.#held.values()].reverse();
    this.#held.clear();
    return keys.map((key) => ({ key, down: false }));
  }

  #downInPlace({ code, key }: KeyInput): KeyStroke[] | undefined {
    const release = key === 'AltGraph' ? this.#release('ControlLeft') : [];
    const press = this.#press(code, physicalKey(code));
    return press && [...release, ...press];
  }

  /** Changes the modifiers around the press alone, so that the guest's view of them is right again straight after. */
  #downAsCharacter(event: KeyInput, key: string, shift: boolean): KeyStroke[] {
    const held = [...this.#held].flatMap(([code, name]) => (code === event.code ? [] : name));
    const shifts = held.filter((name) => SHIFTS.includes(name));
    const optionKey = event.getModifierState('Alt') && !event.getModifierState('Control');
    const onUsKey = physicalKey(event.code) === key || /[a-z\d]/i.test(event.key);
    const altGr = event.getModifierState('AltGraph') || (optionKey && !onUsKey);
    const lifted = [...(shift ? [] : shifts), ...(altGr ? held.filter((name) => ALT_GR.includes(name)) : [])];
    const before = lifted.map((name) => ({ key: name, down: false }));
    if (shift && !shifts.length) before.push({ key: 'shift', down: true });
    const after = before.map((stroke) => ({ ...stroke, down: !stroke.down })).reverse();
    return [...before, ...this.#press(event.code, key)!, ...after];
  }

  #release(code: string): KeyStroke[] {
    const key = this.#held.get(code);
    this.#held.delete(code);
    return key ? [{ key, down: false }] : [];
  }

  #press(code: string, key: string | undefined): KeyStroke[] | undefined {
    if (!key) return undefined;
    // A repeat can come out as another key, if a modifier changed in between.
    const release = this.#held.has(code) && this.#held.get(code) !== key ? this.#release(code) : [];
    this.#held.set(code, key);
    return [...release, { key, down: true }];
  }
}

/** The strokes that type one character or named key with some modifiers held, for a touch keyboard. */
export function chord(modifiers: readonly string[], typed: string): KeyStroke[] {
  const { key, shift } = CHARACTERS.get(typed) ?? { key: typed === ' ' ? 'spc' : typed, shift: false };
  const presses = [...modifiers, ...(shift ? ['shift'] : []), key].map((name) => ({ key: name, down: true }));
  return [...presses, ...presses.map((stroke) => ({ ...stroke, down: false })).reverse()];
}

/** Replaces what word processors put in place of ASCII, since a PC keyboard has no keys for it. */
export function plainText(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/[‘’]/g, "'")
    .replace(/[“”]/g, '"')
    .replace(/[–—−]/g, '-')
    .replaceAll('…', '...')
    .replaceAll('\u00a0', ' ');
}
