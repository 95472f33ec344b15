import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LOADER_ROM } from '../../src/machine/boot/loader-rom.ts';
import { assemble } from './assemble.ts';

test('the committed ROM is what its source assembles to', () => {
  expect(LOADER_ROM.replace(/\s/g, '')).toBe(assemble(join(import.meta.dirname, 'loader.asm')).toString('hex'));
});
