// Assembles the kernel loader into the module that the machine imports, so that building the app needs no assembler.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assemble } from './assemble.ts';

const rows = assemble(join(import.meta.dirname, 'loader.asm'))
  .toString('hex')
  .replace(/.{1,96}/g, '  $&\n');
writeFileSync(
  join(import.meta.dirname, '../../src/machine/boot/loader-rom.ts'),
  `// Written by guests/loader/build.ts from loader.asm.\nexport const LOADER_ROM = \`\n${rows}\`;\n`,
);
