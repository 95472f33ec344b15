// rows.test.ts fails for a row that none of its cases completes, unless the row needs a program. This is the other half.
import { expect, it } from 'vitest';
import { reserve } from '../../src/cpu/state/layout.ts';
import { INSTRUCTION_ROWS } from '../../src/cpu/table/index.ts';
import { cell } from '../../src/wasm/index.ts';
import { needsProgram, PROGRAMS, RAM_BYTES, romOf } from './programs/list.ts';
import { runRom } from './runner/run.ts';

it('every row that needs a program runs to its end in one', () => {
  const rows = INSTRUCTION_ROWS.filter(needsProgram);
  const marks = reserve(rows.length);
  rows.forEach((row, index) => {
    const { semantics } = row;
    row.semantics = (c, ...operands) => {
      semantics(c, ...operands);
      c.f.set(cell('u8', marks + index), 1);
    };
  });
  const board = PROGRAMS.map((name) => runRom('interpreter', romOf(name), new Uint8Array(RAM_BYTES))).at(-1)!;
  const missing = rows.filter((_, index) => !board.memory.arena.bytes[marks + index]);
  expect(missing.map((row) => `${row.mnemonic} (${row.encoding})`)).toEqual([]);
});
