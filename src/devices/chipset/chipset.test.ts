import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadParts, savePart } from '../../hardware/state.ts';
import { APIC, chipsetBench } from './testing/bench.ts';

const PORTS = [
  0x00, 0x08, 0x0c, 0x20, 0x40, 0x60, 0x70, 0x70, 0x80, 0x90, 0xa0, 0xb2, 0xc0, 0xd4, 0x4d0, 0x510, 0x518, 0x600, 0x604,
  0x608, 0xcfc,
];
const word = fc.oneof(fc.nat(0xff), fc.nat(0xffffffff));
const port = fc.tuple(fc.constantFrom(...PORTS), fc.nat(3)).map(([base, offset]) => base + offset);
const size = fc.constantFrom(1, 1, 2, 4);
const register = fc.oneof(
  fc.nat(0x40).map((index) => APIC + 16 * index),
  fc.constantFrom(0xfec00000, 0xfec00010, 0xfec00040),
);
const step = fc.oneof(
  fc.tuple(fc.constant('out'), port, word, size),
  fc.tuple(fc.constant('in'), port, size),
  fc.tuple(fc.constant('store'), register, word),
  fc.tuple(fc.constant('load'), register),
  fc.tuple(fc.constant('configure'), fc.nat(1), fc.constantFrom(0, 3), fc.nat(0xff), word),
  fc.tuple(fc.constant('wait'), fc.nat(5e6)),
  fc.tuple(fc.constant('acknowledge')),
);

function run(bench, steps) {
  const actions = {
    out: (...args) => bench.ports.write(...args),
    in: (...args) => bench.ports.read(...args),
    store: (address, value) => bench.memory.writeValue(address, value, 4),
    load: (address) => bench.memory.readValue(address, 4),
    configure: (...args) => bench.writeConfig(...args),
    wait: (time) => bench.clock.advance(time),
    acknowledge: bench.acknowledge,
  };
  return steps.map(([name, ...args]) => [actions[name](...args), bench.pins.interrupt]);
}

test('whatever a guest does, nothing throws, and a saved chipset carries on exactly as the original', () => {
  const steps = fc.array(step, { minLength: 300, maxLength: 300 });
  const property = fc.property(steps, steps, (before, after) => {
    const [original, copy] = [chipsetBench(), chipsetBench()];
    const partsOf = (bench) => [bench.clock, ...bench.chipset.parts];
    original.writeConfig(1, 3, 0x40, 0x601);
    original.writeConfig(1, 3, 0x80, 1);
    run(original, before);
    loadParts(partsOf(copy), Object.fromEntries(partsOf(original).map((part) => [part.name, savePart(part)])));
    expect(run(copy, after)).toEqual(run(original, after));
  });
  fc.assert(property, { seed: 1, numRuns: 30, endOnFailure: true });
});
