import { expect, test, vi } from 'vitest';
import { Chardev } from './chardev.ts';

test('input waits for room, in order, and a long queue holds the source back', () => {
  const throttleInput = vi.fn();
  const chardev = new Chardev('a', { write() {}, throttleInput });
  const sent = Buffer.from(Array.from({ length: 100_000 }, (_, index) => index % 251));
  chardev.push(sent.subarray(0, 5));
  chardev.push(sent.subarray(5));
  const pieces = [];
  let room = 7;
  chardev.attach({ room: () => room, receive: (bytes) => (pieces.push(bytes), (room -= bytes.length)) });
  expect([Buffer.concat(pieces).length, throttleInput.mock.calls]).toEqual([7, [[true]]]);
  room = Infinity;
  chardev.acceptInput();
  expect([Buffer.concat(pieces).equals(sent), throttleInput.mock.calls]).toEqual([true, [[true], [false]]]);
});

test('single bytes and whole writes leave in order, the last of them at close', async () => {
  const written = [];
  const chardev = new Chardev('a', { write: (bytes) => written.push(...bytes) });
  chardev.writeByte(1);
  chardev.write(Uint8Array.of(2, 3));
  chardev.writeByte(4);
  void chardev.close();
  expect(written).toEqual([1, 2, 3, 4]);
});

test('has one front end at a time', () => {
  const chardev = new Chardev('a', { write() {} });
  const frontend = { room: () => 0, receive() {}, event: vi.fn() };
  const detach = chardev.attach(frontend);
  expect(() => chardev.attach(frontend)).toThrow("'a' is already in use");
  detach();
  chardev.attach(frontend);
  chardev.setConnected(false);
  expect(frontend.event.mock.calls.flat()).toEqual(['opened', 'opened', 'closed']);
});
