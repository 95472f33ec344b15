const CHUNK = 0x2000;

export function toBase64(bytes: Uint8Array): string {
  let binary = '';
  for (let at = 0; at < bytes.length; at += CHUNK) binary += String.fromCharCode(...bytes.subarray(at, at + CHUNK));
  return btoa(binary);
}

/** As in QEMU, line breaks are ignored, and so is an incomplete last group. */
export function fromBase64(text: string): Uint8Array {
  const digits = text.replaceAll('\n', '');
  if (/[^A-Za-z0-9+/=]/.test(digits)) throw new Error('Base64 data contains invalid characters');
  try {
    return Uint8Array.from(atob(digits.slice(0, digits.length & ~3)), (character) => character.charCodeAt(0));
  } catch {
    throw new Error('Base64 data has padding in the wrong place');
  }
}
