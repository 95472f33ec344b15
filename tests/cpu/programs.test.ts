import { describe, expect, it } from 'vitest';
import { type Tier, TIERS } from '../../src/cpu/testing/board.ts';
import { PROGRAMS, RAM_BYTES, romOf } from './programs/list.ts';
import { runRom, runRomInQemu } from './runner/run.ts';

const transcript = (tier: Tier, name: string) => runRom(tier, romOf(name), new Uint8Array(RAM_BYTES)).output;

describe.each(TIERS)('in the %s', (tier) => {
  it.each(PROGRAMS)('the program %s prints what it prints in QEMU', (name) => {
    expect(transcript(tier, name)).toBe(runRomInQemu(romOf(name), ['-m', `${RAM_BYTES}B`]));
  });

  it('the faults that QEMU leaves out are raised', () => {
    const lines = transcript(tier, 'beyond-qemu').trim().split('\n');
    const checks = lines.map((line) => /^(.*), (\w+):(?: exception 0*(\w+))?/.exec(line)!);
    expect(checks.length).toBeGreaterThan(10);
    expect(checks.map(([, name, , raised = 'none']) => [name, raised])).toEqual(
      checks.map(([, name, due]) => [name, due]),
    );
  });
});
