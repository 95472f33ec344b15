import { EXTENDED_PREFIX, type KeyName, MAKE_CODES } from './keycodes.ts';

const BREAK_PREFIX = 0xf0;
const BREAK_BIT = 0x80;
const PAUSE_PREFIX = 0xe1;

/** The keys that change what Print Screen and Pause send. */
export const MODIFIER_BITS: Partial<Record<KeyName, number>> = {
  ctrl: 0x01,
  ctrl_r: 0x02,
  shift: 0x04,
  shift_r: 0x08,
  alt: 0x10,
  alt_r: 0x20,
};

/** The bytes for one key event in scan code set 1, 2 or 3. `modifiers` holds MODIFIER_BITS. */
export function scanCodes(set: number, name: KeyName, down: boolean, modifiers: number): number[] {
  const held = (...keys: KeyName[]): KeyName | undefined => keys.find((key) => modifiers & MODIFIER_BITS[key]!);
  const event = (key: KeyName, pressed: boolean): number[] => encode(set, MAKE_CODES[key][set - 1], pressed);
  const isPrint = name === 'print' || name === 'sysrq';
  if (set === 3 || !(isPrint || name === 'pause')) return event(name, down);

  // The 101-key keyboard disguises these two keys as the chords that did their job on the 84-key one.
  if (name === 'pause') {
    if (!down) return [];
    if (held('ctrl', 'ctrl_r')) return [...event('pause', true), ...event('pause', false)];
    return [true, false].flatMap((pressed) => [PAUSE_PREFIX, ...event('ctrl', pressed), ...event('num_lock', pressed)]);
  }
  const alt = held('alt', 'alt_r');
  if (!alt && held('shift', 'shift_r', 'ctrl', 'ctrl_r')) return event('print', down);
  const disguise = alt ? [...event(alt, false), ...event(alt, true)] : [EXTENDED_PREFIX, ...event('shift', down)];
  const key = event(alt ? 'sysrq' : 'print', down);
  return down ? [...disguise, ...key] : [...key, ...disguise];
}

function encode(set: number, code: number, down: boolean): number[] {
  if (!code) return [];
  const prefix = code > 0xff ? [code >> 8] : [];
  const last = code & 0xff;
  if (down) return [...prefix, last];
  return set === 1 ? [...prefix, last | BREAK_BIT] : [...prefix, BREAK_PREFIX, last];
}

/** The 8042's translation of set 2 into set 1. Higher codes pass unchanged. */
// prettier-ignore
const TRANSLATION = [
  0xff, 0x43, 0x41, 0x3f, 0x3d, 0x3b, 0x3c, 0x58, 0x64, 0x44, 0x42, 0x40, 0x3e, 0x0f, 0x29, 0x59,
  0x65, 0x38, 0x2a, 0x70, 0x1d, 0x10, 0x02, 0x5a, 0x66, 0x71, 0x2c, 0x1f, 0x1e, 0x11, 0x03, 0x5b,
  0x67, 0x2e, 0x2d, 0x20, 0x12, 0x05, 0x04, 0x5c, 0x68, 0x39, 0x2f, 0x21, 0x14, 0x13, 0x06, 0x5d,
  0x69, 0x31, 0x30, 0x23, 0x22, 0x15, 0x07, 0x5e, 0x6a, 0x72, 0x32, 0x24, 0x16, 0x08, 0x09, 0x5f,
  0x6b, 0x33, 0x25, 0x17, 0x18, 0x0b, 0x0a, 0x60, 0x6c, 0x34, 0x35, 0x26, 0x27, 0x19, 0x0c, 0x61,
  0x6d, 0x73, 0x28, 0x74, 0x1a, 0x0d, 0x62, 0x6e, 0x3a, 0x36, 0x1c, 0x1b, 0x75, 0x2b, 0x63, 0x76,
  0x55, 0x56, 0x77, 0x78, 0x79, 0x7a, 0x0e, 0x7b, 0x7c, 0x4f, 0x7d, 0x4b, 0x47, 0x7e, 0x7f, 0x6f,
  0x52, 0x53, 0x50, 0x4c, 0x4d, 0x48, 0x01, 0x45, 0x57, 0x4e, 0x51, 0x4a, 0x37, 0x49, 0x46, 0x54,
  0x80, 0x81, 0x82, 0x41, 0x54,
];

/** Translates bytes as the 8042 does: a break prefix becomes bit 7 of the byte after it. */
export function translate(bytes: number[]): number[] {
  return bytes.flatMap((byte, index) =>
    byte === BREAK_PREFIX ? [] : (TRANSLATION[byte] ?? byte) | (bytes[index - 1] === BREAK_PREFIX ? BREAK_BIT : 0),
  );
}
