/**
 * `characters` presses whichever US keys give the character that was typed, which suits the many guests that assume a
 * US layout. `physical` presses the key in the same place, for a guest that has loaded the user's own layout.
 */
export const KEYBOARD_MODES = ['characters', 'physical'] as const;
export type KeyboardMode = (typeof KEYBOARD_MODES)[number];
