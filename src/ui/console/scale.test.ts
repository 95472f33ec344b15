import { expect, test } from 'vitest';
import { fitPicture } from './scale.ts';

test.each([
  ['snaps down to whole pixels when that costs little', 900, 1, 720, true],
  ['fills the box when snapping would cost much', 1080, 1, 1080, false],
  ['counts device pixels', 640, 1.25, 576, true],
  ['fills a dense screen without smoothing', 900, 2, 900, true],
  ['smooths what it shrinks', 360, 1, 360, false],
])('%s', (_, room, pixelRatio, width, pixelated) => {
  const fitted = fitPicture({ width: 720, height: 400 }, { width: room, height: 2000 }, pixelRatio);
  expect(fitted).toEqual({ width, height: width / 1.8, pixelated });
});
