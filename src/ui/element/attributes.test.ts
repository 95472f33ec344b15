import { expect, test } from 'vitest';
import { readSettings, strayAttributes } from './attributes.ts';

const read = (attributes, overrides?) =>
  readSettings(
    { getAttribute: (name) => attributes[name] ?? null, hasAttribute: (name) => name in attributes },
    overrides,
  );

test('attributes become options, under those that a script set', () => {
  const settings = read(
    { cdrom: 'a.iso', fda: '', hda: 'old', memory: '0.5G', media: ' a,1.iso,\n b.img ', panels: 'serial,screen' },
    { hda: 'new' },
  );
  expect(settings).toMatchObject({ media: ['a,1.iso', 'b.img'], panels: ['serial', 'screen'], qmpOrigins: [] });
  expect(settings.options).toMatchObject({ cdrom: 'a.iso', fda: undefined, hda: 'new', memory: 512 });
});

test.each([
  [{ memory: '4G' }, 'memory must be 2 to 2048 (MiB, a whole number), not 4096'],
  [{ memory: '0' }, 'not 0'],
  [{ boot: 'cdrom' }, 'boot must list'],
  [{ boot: 'cc' }, 'each at most once'],
  [{ initrd: 'a' }, 'initrd needs a kernel'],
  [{ theme: 'blue' }, 'theme cannot be "blue"'],
  [{ persist: 'a', isolated: '' }, 'An isolated machine cannot be saved'],
  [{ 'qmp-origins': '*' }, '"*" is not an origin'],
  [{ 'qmp-origins': 'null' }, '"null" is not an origin'],
  [{ 'qmp-origins': 'https://a.example/lab' }, 'is not an origin'],
])('%o is refused', (attributes, message) => {
  expect(() => read(attributes)).toThrow(message);
});

test('only likely mistakes count as stray', () => {
  const names = ['cdrum', 'auto-start', 'vga-bios', 'class', 'tabindex', 'data-x', 'aria-label', '_ngcontent-c1'];
  expect(strayAttributes(names, ['tabIndex'])).toEqual(['cdrum', 'auto-start']);
});
