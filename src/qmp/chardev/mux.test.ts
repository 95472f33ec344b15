import { expect, test, vi } from 'vitest';
import { Chardev } from '../../machine/chardevs.ts';
import { MuxChardev } from './mux.ts';

function setUp() {
  const output: string[] = [];
  const below = new Chardev('below', { write: (bytes) => output.push(Buffer.from(bytes).toString()) });
  const quit = vi.fn();
  const mux = new MuxChardev('mux', (backend) => backend, below, quit);
  const [first, second] = [0, 1].map(() => {
    const user = { got: '', space: 100, event: vi.fn(), focus: vi.fn() };
    mux.attach({ ...user, room: () => user.space, receive: (bytes) => (user.got += Buffer.from(bytes).toString()) });
    return user;
  });
  return { mux, output, quit, first, second, type: (text: string) => below.push(Buffer.from(text)) };
}

test('Ctrl-A C moves the input on, and a doubled Ctrl-A is one', () => {
  const { first, second, type } = setUp();
  type('a\x01\x01b\x01');
  type('cxy\x01cz');
  expect([first.got, second.got]).toEqual(['a\x01bz', 'xy']);
  expect(second.focus.mock.calls.flat()).toEqual([false, true, false]);
});

test('commands work while the front end takes nothing, and its input is kept', () => {
  const { mux, first, second, type, quit, output } = setUp();
  first.space = 0;
  type('held\x01b\x01h\x01x');
  expect(first.event).toHaveBeenLastCalledWith('break');
  expect(second.event).toHaveBeenLastCalledWith('opened');
  expect(output[0]).toContain('C-a x');
  expect(quit).toHaveBeenCalledOnce();
  first.space = 1;
  mux.acceptInput();
  expect(first.got).toBe('held');
});
