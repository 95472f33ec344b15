const MODULE_START = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
/** A type section with `() -> ()`, and a function section with one function of that type. */
const ONE_FUNCTION = [1, 4, 1, 0x60, 0, 0, 3, 2, 1, 0];
const CODE_SECTION = 10;
const END = 0x0b;

function compiles(...code: number[]): boolean {
  const body = [0, ...code, END];
  const module = [...MODULE_START, ...ONE_FUNCTION, CODE_SECTION, body.length + 2, 1, body.length, ...body];
  return WebAssembly.validate(new Uint8Array(module));
}

const NEEDS: [name: string, present: () => boolean][] = [
  ['Web Workers', () => typeof Worker === 'function'],
  ['WebAssembly', () => typeof WebAssembly === 'object'],
  // i32.const 0, i8x16.splat, drop
  ['WebAssembly SIMD', () => compiles(0x41, 0, 0xfd, 0x0f, 0x1a)],
  // return_call 0
  ['WebAssembly tail calls', () => compiles(0x12, 0)],
];

/** Throws an error that names the first thing that the emulator needs and this browser lacks. */
export function checkBrowser(): void {
  const [missing] = NEEDS.find(([, present]) => !present()) ?? [];
  if (missing)
    throw new Error(`This browser lacks ${missing}. Chrome 123, Firefox 121, Safari 18.2 and later have it.`);
}
