import { expect, test } from 'vitest';
import { COMMAND_LIMIT, CommandLog, TrafficLog } from './logs.ts';
import { SectorMap } from './sector-map.ts';

const record = (command, drive = 'cd') => ({
  name: 'atapi_command',
  time: 0,
  fields: { drive, command, result: 'ok' },
});

test.each([
  ['AAAB', 'A3 B1'],
  ['ABABAB', 'A3 B3'],
  ['XABCABC', 'X1 A2 B2 C2'],
  ['AABAA', 'A2 B1 A2'],
  ['ABABB', 'A2 B2 B1'],
])('the commands %s take the rows %s', (commands, rows) => {
  const log = new CommandLog();
  log.add(
    [...commands].map((command) => record(command)),
    0,
  );
  expect(log.entries.map(({ fields, repeats }) => fields.command + repeats).join(' ')).toBe(rows);
});

test('the logs are bounded, and a poll whose row has gone gets a new one', () => {
  const log = new CommandLog();
  const flood = Array.from({ length: COMMAND_LIMIT }, (_, index) => record(index, 'disk'));
  log.add([record('poll'), ...flood, record('poll')], 3);
  expect([log.entries.length, log.entries.at(-1)!.fields.command, log.dropped]).toEqual([COMMAND_LIMIT, 'poll', 3]);

  const traffic = new TrafficLog();
  traffic.add({ monitor: 'main', direction: 'sent', text: 'x'.repeat(1e6) });
  expect(traffic.entries[0].text).toMatch(/^x{4000}… \(1000000 characters\)$/);
});

test('a sector map scales to the medium, and a write outranks a read', () => {
  const map = new SectorMap(4096 * 512, 512);
  map.mark([
    { access: 'write', offset: 2048, bytes: 512 },
    { access: 'read', offset: 0, bytes: 4097 },
  ]);
  map.mark([{ access: 'read', offset: 4095 * 512, bytes: 2 ** 40 }]);
  expect([map.sectorsPerCell, ...map.cells.subarray(0, 4), ...map.latest]).toEqual([4, 1, 2, 1, 0, 1023]);
});
