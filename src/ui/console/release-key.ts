/** The way out of the screen and the terminals, which keep Tab for the guest. It is the one that QEMU uses. */
export const RELEASE_KEY = 'Ctrl+Alt+G';

export function isReleaseKey(event: KeyboardEvent): boolean {
  // Option changes the character on macOS, and so does a layout that is not Latin.
  const isG = event.key.toLowerCase() === 'g' || (event.code === 'KeyG' && !/^[ -~]$/.test(event.key));
  return event.ctrlKey && event.altKey && isG && !event.getModifierState('AltGraph');
}
