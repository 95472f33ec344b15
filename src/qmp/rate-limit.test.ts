import { expect, test } from 'vitest';
import { RateLimiter } from './rate-limit.ts';

test('the first message goes at once, and the last of each second when that ends', () => {
  const timers = new Set<() => void>();
  const sent: object[] = [];
  const setTimer = (milliseconds: number, fire: () => void) => {
    expect(milliseconds).toBe(1000);
    timers.add(fire);
    return () => timers.delete(fire);
  };
  const passSecond = () => Array.from(timers).forEach((fire) => timers.delete(fire) && fire());
  const limiter = new RateLimiter({ setTimer }, (message) => sent.push(message));

  for (const n of [1, 2, 3]) limiter.offer('A', [n]);
  limiter.offer('B', ['other']);
  expect(sent.splice(0)).toEqual([[1], ['other']]);
  passSecond();
  limiter.offer('A', [4]);
  expect(sent.splice(0)).toEqual([[3]]);
  passSecond();
  passSecond();
  limiter.offer('A', [5]);
  expect(sent).toEqual([[4], [5]]);
  limiter.close();
  expect(timers.size).toBe(0);
});
