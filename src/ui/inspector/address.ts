/** Takes hexadecimal, or a real-mode SEGMENT:OFFSET. */
export function parseAddress(text: string): bigint {
  const [, segment = '0', offset] = /^\s*(?:([\da-f]{1,4}):)?(?:0x)?([\da-f]{1,16})\s*$/i.exec(text) ?? [];
  if (!offset) throw new Error(`"${text}" is not an address. Write it in hexadecimal, such as 7c00 or b800:0.`);
  return BigInt(`0x${segment}`) * 16n + BigInt(`0x${offset}`);
}
