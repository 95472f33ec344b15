import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Ranges } from './ranges.ts';

const LENGTH = 40;

test('holds what an array of flags would, in as few runs as it can', () => {
  const edit = fc.tuple(fc.boolean(), fc.nat(LENGTH), fc.nat(LENGTH));
  const property = fc.property(fc.array(edit), (edits) => {
    const ranges = new Ranges();
    const flags = Array(LENGTH).fill(0);
    for (const [present, start, end] of edits) {
      ranges[present ? 'add' : 'remove'](start, end);
      flags.fill(Number(present), start, end);
    }
    const runs = [...flags.join('').matchAll(/1+/g)].map((run) => ({
      start: run.index,
      end: run.index + run[0].length,
    }));
    expect([[...ranges], ranges.count]).toEqual([runs, flags.filter(Boolean).length]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
