import { beforeAll, describe, expect, test, vi } from 'vitest';
import { Vector } from '../../src/cpu/state/bits.ts';
import { TestBoard } from '../../src/cpu/testing/board.ts';
import { assemble, runRom } from '../cpu/runner/run.ts';

const { NM, MF } = Vector;

describe.each(['interpreter', 'translator'] as const)('%s', (tier) => {
  let output: Buffer;
  let errorSignals: number;

  beforeAll(() => {
    const signal = vi.spyOn(TestBoard.prototype, 'floatingPointError');
    output = Buffer.from(runRom(tier, assemble('../../x87/real-mode.asm'), new Uint8Array(1 << 19)).output, 'latin1');
    errorSignals = signal.mock.calls.length;
    signal.mockRestore();
  });

  const fields = (start: number, bytes: number) =>
    Array.from({ length: 7 }, (_, index) => output.readUIntLE(start + index * bytes, bytes));

  test('an environment has linear pointers, with the opcode under the upper bits', () => {
    const narrow = [0x037f, 0x3800, 0x7fff, 0x0000, 0xf106, 0x2345, 0x1000];
    expect(fields(0, 2)).toEqual(narrow);
    expect(fields(14, 4)).toEqual([0xffff037f, 0xffff3800, 0xffff7fff, 0xffff0000, 0xf106, 0xffff2345, 0x1000]);
    expect(fields(42, 2)).toEqual(narrow);
  });

  test.each([
    ['MP', 56, [0, 0, 0, 0]],
    ['EM', 60, [NM, NM, NM, 0]],
    ['TS', 64, [NM, NM, NM, 0]],
    ['TS and MP', 68, [NM, NM, NM, NM]],
  ])('what FNOP, FNINIT, FXSAVE and WAIT raise with %s set in CR0', (_, start, vectors) => {
    expect([...output.subarray(start, start + 4)]).toEqual(vectors);
  });

  test('an unmasked exception is #MF with CR0.NE, and goes to the board without it', () => {
    expect([...output.subarray(72)]).toEqual([MF, 0]);
    expect(errorSignals).toBe(1);
  });
});
