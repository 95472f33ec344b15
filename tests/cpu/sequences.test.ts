// The translator keeps registers, flags and checked addresses from one instruction to the next, so its faults show
// only in longer code.
import { describe, expect, it } from 'vitest';
import { Vector } from '../../src/cpu/state/bits.ts';
import { Batch, stateIn } from '../../src/cpu/testing/batch.ts';
import { differences } from '../../src/cpu/testing/differences.ts';
import { Address, DATA_BYTES, MODES } from '../../src/cpu/testing/layout.ts';
import { Random } from '../../src/cpu/testing/random.ts';
import { addSequence } from '../../src/cpu/testing/sequences.ts';
import { RUNNERS } from './runner/run.ts';

const PROGRAMS = 50;
const STATES = 8;

const dataOf = (image: Buffer) => image.subarray(Address.DATA, Address.DATA + DATA_BYTES).toString('hex');

describe('random programs', () => {
  it.each(MODES)('do the same in both tiers in $name code', (mode) => {
    const random = new Random(mode.name);
    const batch = new Batch<number[]>();
    for (let count = 0; count < PROGRAMS; count++) addSequence(batch, random, mode, STATES);
    const image = batch.image();
    const interpreted = RUNNERS.interpreter(image);
    for (const tier of ['translator', 'mixed'] as const) {
      const translated = RUNNERS[tier](image);
      batch.cases.forEach(({ before, about: code }, index) => {
        const lines = differences(before, stateIn(interpreted, index), stateIn(translated, index));
        if (lines.length)
          expect.fail([`${tier}, case ${index}: ${Buffer.from(code).toString('hex')}`, ...lines].join('\n'));
      });
      expect(dataOf(translated), tier).toBe(dataOf(interpreted));
    }
    const finished = batch.cases.filter((_, index) => stateIn(interpreted, index).vector === Vector.BP);
    expect(finished.length).toBeGreaterThan(batch.cases.length / 2);
  });
});
