import { expect, test } from 'vitest';
import { makeLink, makeSnippet, readLink, shareable } from './links.ts';

const APP = 'https://course.example/pc/';

test('a set-up survives its link', () => {
  const attributes = {
    kernel: `${APP}guests/a%20b.bin`,
    hda: `${APP}idb:trick`,
    append: 'root=/dev/sda a&b #c',
    media: `${APP}one.iso https://other.example/two.iso?v=1&w=2`,
  };
  const link = makeLink(APP, attributes);
  expect(link).toContain('?kernel=guests/a%2520b.bin&');
  expect(readLink(link)).toEqual({ ...attributes, isolated: '' });
});

test('a link from the first release still opens', () => {
  expect(readLink(`${APP}?cdrom=linux.iso&memory=256&boot=d`)).toEqual({
    cdrom: `${APP}linux.iso`,
    memory: '256',
    boot: 'd',
    isolated: '',
  });
});

test('a link sets nothing that reaches saved data or other windows', () => {
  expect(readLink(`${APP}?persist=lab&qmp-origins=https://a.example&onclick=x`)).toBeUndefined();
  for (const image of ['idb:mine', 'IDB:mine', ' idb:mine', 'local:a', 'blob:https://course.example/1', 'file:///a']) {
    for (const name of ['hda', 'kernel', 'media'])
      expect(() => readLink(`${APP}?${name}=${image}`)).toThrow('only use images on the web');
  }
});

test('sharing leaves out what only this browser has', () => {
  const attributes = { cdrom: 'a.iso', hda: 'idb:mine', kernel: 'local:k', append: 'quiet', persist: 'lab', boot: 'd' };
  expect(shareable(attributes, APP)).toEqual({
    shared: { cdrom: `${APP}a.iso`, boot: 'd' },
    leftOut: ['idb:mine', 'local:k'],
  });
});

test('a snippet keeps values as text', () => {
  expect(makeSnippet('d.js', { append: '"><b>&' })).toContain('<drivebay-machine append="&quot;&gt;&lt;b&gt;&amp;">');
});
