import { expect, it } from 'vitest';
import { loadParts, savePart } from './state.ts';

const makePart = (name) => ({
  name,
  version: 1,
  state: { mode: 'idle', queue: [], bytes: new Uint8Array(2), drives: [{ track: 0 }] },
  reset() {},
});

it('restores every field into the objects that the part already has', () => {
  const [source, target] = [makePart('fdc'), makePart('fdc')];
  Object.assign(source.state, { mode: 'busy', queue: [4, 5], bytes: Uint8Array.of(1, 2), drives: [{ track: 9 }] });
  const [drive] = target.state.drives;
  loadParts([target], { fdc: savePart(source) });
  expect(target.state).toEqual(source.state);
  expect(drive.track).toBe(9);
});

it.each([
  [(saved) => (saved.version = 2), 'second was saved as version 2'],
  [(saved) => (saved.state.bytes = new Uint8Array(3)), 'second.bytes has 3 items, not 2'],
  [(saved) => (saved.state.drives[0].track = 'x'), 'second.drives.0.track is String, not Number'],
  [(saved) => delete saved.state.mode, 'second.mode is Undefined'],
])('names what does not fit, and loads nothing (%#)', (spoil, message) => {
  const parts = [makePart('first'), makePart('second')];
  const saved = { first: savePart(parts[0]), second: savePart(parts[1]) };
  saved.first.state.mode = 'busy';
  spoil(saved.second);
  expect(() => loadParts(parts, saved)).toThrow(message);
  expect(parts[0].state.mode).toBe('idle');
});
