import { afterEach, expect, test, vi } from 'vitest';
import { firmwareFiles } from './settings.ts';

afterEach(() => vi.unstubAllEnvs());

test('DRIVEBAY_FIRMWARE chooses the folder, whose standard VGA BIOS is preferred', () => {
  vi.stubEnv('DRIVEBAY_FIRMWARE', '/usr/share/seabios');
  expect(Object.values(firmwareFiles())).toEqual([
    '/usr/share/seabios/bios.bin',
    '/usr/share/seabios/vgabios-stdvga.bin',
  ]);
});

test('a folder without firmware is named', () => {
  vi.stubEnv('DRIVEBAY_FIRMWARE', import.meta.dirname);
  expect(firmwareFiles).toThrow(`${import.meta.dirname} has no bios.bin or seabios.bin`);
});
