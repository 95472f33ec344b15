import { expect, it } from 'vitest';
import { Modules } from './modules.ts';

const MIB = 1 << 20;

function modulesOf(regions) {
  const modules = new Modules((region) => region.used);
  for (const region of regions) modules.add([region]);
  return modules;
}

const megabytes = (count, region) => Array.from({ length: count }, () => ({ bytes: MIB, ...region }));

it('grows more patient as code that keeps running fills the room', () => {
  const patience = (count) => modulesOf(megabytes(count, { madeInEra: 0, used: 100 })).patience(100);
  expect([0, 6, 7, 10, 14, 17].map(patience)).toEqual([1, 1, 2, 4, 8, 16]);
});

it.each([
  ['has stopped running', { madeInEra: 0, used: 50 }],
  ['ran only when it was new', { madeInEra: 99, used: 100 }],
])('leaves code that %s out of the working set', (_, region) => {
  expect(modulesOf(megabytes(20, region)).patience(100)).toBe(1);
});

it('gives up the quarter of the modules that has gone longest unused', () => {
  const modules = modulesOf([5, 1, 7, 3, 8, 6, 9].map((used) => ({ bytes: MIB, madeInEra: 0, used })));
  modules.add([0, 10].map((used) => ({ bytes: MIB, madeInEra: 0, used })));
  expect(modules.stalest().map(({ used }) => used)).toEqual([1, 3]);
});

it('counts a module until its last region has gone', () => {
  const modules = modulesOf([]);
  const regions = megabytes(21, { madeInEra: 0, used: 0 });
  const module = modules.add(regions);
  for (const region of regions) {
    expect(modules.full).toBe(true);
    modules.remove(region, module);
  }
  expect(modules).toMatchObject({ full: false, size: 0, bytes: 0 });
});
