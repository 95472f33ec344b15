// Runs every row of the instruction table in every form, and compares the tiers with each other and with a reference:
// the host's CPU for 64-bit code that a process may run, and QEMU for the rest.
import { describe, expect, it } from 'vitest';
import { Vector } from '../../src/cpu/state/bits.ts';
import { INSTRUCTION_ROWS } from '../../src/cpu/table/index.ts';
import type { Row } from '../../src/cpu/table/row.ts';
import { SYSTEM_ROWS } from '../../src/cpu/table/system.ts';
import { Batch, type State, stateIn } from '../../src/cpu/testing/batch.ts';
import { describeState, differences, generalName } from '../../src/cpu/testing/differences.ts';
import { hasMethod, operandSizesOf } from '../../src/cpu/testing/encode.ts';
import { isVector } from '../../src/cpu/testing/hints.ts';
import { LONG, MODES, type TestMode } from '../../src/cpu/testing/layout.ts';
import { qemuIsWrong } from '../../src/cpu/testing/qemu-faults.ts';
import { Random } from '../../src/cpu/testing/random.ts';
import { addRowCases, type Plan, type RowCase } from '../../src/cpu/testing/row-cases.ts';
import { isUndefined, reconcile, type Reference } from '../../src/cpu/testing/undefined.ts';
import { needsProgram, ONLY_IN_PROGRAMS } from './programs/list.ts';
import { RUNNERS } from './runner/run.ts';

const ONLY = new RegExp(process.env.CPU_TEST_ROWS ?? '');
const CASES_PER_BATCH = 40_000;
const ALWAYS_RAISES = /^(ud\d|int1|rdpmc)$/;

function planFor(row: Row, reference: Reference): Plan {
  // Far transfers and loads of segments succeed only now and then.
  if (SYSTEM_ROWS.includes(row)) return { encodings: 3, states: 12, tame: reference === 'qemu' };
  if (reference === 'qemu') return { encodings: 1, states: 6, tame: true };
  if (!isVector(row)) return { encodings: 1, states: 16, tame: false };
  return hasMethod(row, 'I') ? { encodings: 16, states: 12, tame: false } : { encodings: 2, states: 64, tame: false };
}

function* batchesOf(rows: Row[], mode: TestMode, reference: Reference) {
  let batch = new Batch<RowCase>();
  for (const row of rows) {
    if (batch.isFull || batch.cases.length > CASES_PER_BATCH) {
      yield batch;
      batch = new Batch();
    }
    addRowCases(batch, new Random(`${mode.name} ${row.encoding}`), row, mode, planFor(row, reference));
  }
  yield batch;
}

function describeCase({ instruction, code }: RowCase, before: State) {
  const { row, reg, rm, operandSize, addressSize } = instruction;
  const operands = [reg, rm].map((index) => (isVector(row) ? `xmm${index}` : generalName(index)));
  const inputs = describeState(before, [...operands, isVector(row) ? 'mxcsr' : 'flags']);
  return `${row.mnemonic} (${row.encoding}) o${operandSize} a${addressSize}: ${Buffer.from(code).toString('hex')} ${inputs}`;
}

/** Describes the first failure of each row. */
function check(rows: Row[], mode: TestMode, reference: Reference) {
  const failures = new Map<Row, string>();
  const completed = new Set<Row>();
  for (const batch of batchesOf(rows, mode, reference)) {
    const image = batch.image();
    const results = [RUNNERS[reference], RUNNERS.interpreter, RUNNERS.translator].map((run) => run(image));
    batch.cases.forEach(({ before, about }, index) => {
      const { instruction } = about;
      if (failures.has(instruction.row)) return;
      const [expected, interpreted, translated] = results.map((result) => stateIn(result, index));
      if (interpreted.vector === Vector.BP) completed.add(instruction.row);
      const compare = (title: string, a: State, b: State) => {
        const lines = differences(before, a, b);
        if (lines.length)
          failures.set(instruction.row, [`${title}: ${describeCase(about, before)}`, ...lines].join('\n'));
      };
      compare('translator against interpreter', interpreted, translated);
      if (isUndefined(instruction, before)) return;
      if (reference === 'qemu' && qemuIsWrong(instruction, expected, interpreted)) return;
      reconcile(expected, interpreted, instruction, before, reference);
      compare(`interpreter against ${reference}`, expected, interpreted);
    });
  }
  const unfinished = rows.filter((row) => operandSizesOf(row, mode).length && !completed.has(row));
  const untested = unfinished.filter((row) => !needsProgram(row) && !ALWAYS_RAISES.test(row.mnemonic));
  return [
    ...failures.values(),
    ...untested.map((row) => `no case of ${row.mnemonic} (${row.encoding}) ran to its end`),
  ].join('\n');
}

const GENERATED = INSTRUCTION_ROWS.filter((row) => ONLY.test(row.mnemonic) && !ONLY_IN_PROGRAMS.test(row.mnemonic));
const runsOnHost = (row: Row) =>
  SYSTEM_ROWS.includes(row) ? /^(pushf|popf|cld|std|ud)/.test(row.mnemonic) : !needsProgram(row);

describe('every row', { timeout: 600_000 }, () => {
  it('does what the host does in 64-bit code', () => {
    expect(check(GENERATED.filter(runsOnHost), LONG, 'host')).toBe('');
  });

  it.each(MODES)('does what QEMU does in $name code', (mode) => {
    const rows = GENERATED.filter((row) => mode !== LONG || !runsOnHost(row));
    expect(check(rows, mode, 'qemu')).toBe('');
  });
});
