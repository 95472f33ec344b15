import { describe, expect, it } from 'vitest';
import { TIERS } from '../../src/cpu/testing/board.ts';
import { Random } from '../../src/cpu/testing/random.ts';
import { assemble, startBoard } from './runner/run.ts';

// As in random-code.asm.
const MODES = ['real', '16-bit protected', '32-bit protected', 'virtual-8086', '64-bit'];
const [MODE, PLACE, NOISE, NOISE_BYTES] = [0x500, 0x504, 0x20000, 0x10000];

const ROUNDS = { interpreter: 200, translator: 8 };
const INSTRUCTIONS_PER_ROUND = 1500;
const ESCAPES = [
  [0x0f],
  [0x66, 0x0f],
  [0xf2, 0x0f],
  [0xf3, 0x0f],
  [0x66, 0x0f, 0x38],
  [0x66, 0x0f, 0x3a],
  [0x0f, 0x01],
];

/** Plain noise would seldom reach the longer opcodes. */
function noise(random: Random) {
  const bytes: number[] = [];
  while (bytes.length < NOISE_BYTES) bytes.push(...random.bytes(random.below(24)), ...random.pick(ESCAPES));
  return bytes.slice(0, NOISE_BYTES);
}

describe.each(TIERS)('random bytes in the %s', (tier) => {
  it.each(MODES)('neither throw nor hang in %s mode', (mode) => {
    const random = new Random(`${tier} ${mode}`);
    const board = startBoard(tier, assemble('../programs/random-code.asm'), new Uint8Array(2 << 20));
    const code = Uint8Array.from(noise(random));
    let fullRounds = 0;
    for (let round = 0; round < ROUNDS[tier]; round++) {
      board.memory.write(NOISE, code);
      board.memory.writeValue(MODE, MODES.indexOf(mode), 1);
      board.memory.writeValue(PLACE, random.word(), 2);
      board.reset();
      if (board.run(INSTRUCTIONS_PER_ROUND) === 'limit') fullRounds++;
    }
    // Many rounds end in HLT or a triple fault, but if all did, the program would not have reached the noise.
    expect(fullRounds).toBeGreaterThan(0);
    expect(board.cpu.recentExceptions().length).toBeGreaterThan(0);
  });
});
