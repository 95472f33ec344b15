import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { bootSector } from '../../e2e/support/media.ts';
import { createMachine, QmpError } from '../../src/node/index.ts';
import { QmpCompleter } from '../../src/ui/console/qmp-completion.ts';

const folder = mkdtempSync(join(tmpdir(), 'drivebay-api-'));
cpSync('guests/images', folder, { recursive: true });
vi.stubEnv('DRIVEBAY_HOME', join(folder, 'home'));
afterAll(() => rmSync(folder, { recursive: true }));

const image = (name) => join(folder, name);
const GUEST = {
  fda: image('boot.img'),
  cdrom: pathToFileURL(image('disc-one.iso')),
  hda: image('blank-disk.img'),
  boot: 'a',
};

async function start(options) {
  const machine = await createMachine({ memory: 8, ...options });
  onTestFinished(() => machine.close());
  return machine;
}

test('the interface of the manual works on the default guest', async () => {
  const machine = await start(GUEST);
  expect((await machine.serial.waitFor(/disc (\w+),/))[1]).toBe('SAMPLE_ONE');
  await machine.screen.waitFor('Guest: ready');
  const moves: boolean[] = [];
  machine.qmp.on('DEVICE_TRAY_MOVED', (data) => moves.push(data['tray-open']));
  const [filename] = await machine.addFiles(new File([readFileSync(image('disc-two.iso'))], 'two.iso'));
  expect(await machine.qmp.execute('blockdev-change-medium', { device: 'ide1-cd0', filename })).toEqual({});
  // The first disc's line has been consumed, and a global pattern keeps no position.
  expect((await machine.serial.waitFor(/disc (\w+),/g))[1]).toBe('SAMPLE_TWO');
  expect(moves).toEqual([true, false]);

  await machine.keyboard.press('l');
  await machine.serial.waitFor('tray locked');
  await expect(machine.qmp.execute('eject', { device: 'ide1-cd0' })).rejects.toBeInstanceOf(QmpError);
  await expect(machine.keyboard.press('any')).rejects.toThrow('There is no key "any"');
  expect(await machine.screen.capture()).toMatchObject({ width: 720, height: 400 });
});

test('writes go to the saved machine and never to the file', async () => {
  const first = await start({ ...GUEST, persist: 'lab' });
  await first.serial.waitFor('Guest: ready');
  await first.keyboard.type('nKept\n');
  await first.serial.waitFor('note saved');
  await expect(createMachine({ ...GUEST, persist: 'lab' })).rejects.toMatchObject({ name: 'InUseError' });
  await first.close();
  expect(readFileSync(GUEST.hda).some(Boolean)).toBe(false);
  const second = await start({ ...GUEST, persist: 'lab' });
  expect((await second.serial.waitFor(/Hard disk: (.*)\r/))[1]).toBe('note: Kept');
});

test('a wait ends at its timeout, its signal or the close, and consumes nothing then', async () => {
  const { serial, screen, qmp, closed } = await start(GUEST);
  await screen.waitFor('Guest: ready');
  const timedOut = {
    name: 'TimeoutError',
    message: expect.stringMatching(/20 ms while waiting for \/never\/.*Guest: ready/),
  };
  await expect(serial.waitFor(/never/, { timeout: 20 })).rejects.toMatchObject(timedOut);
  await expect(screen.waitFor(/never/, { signal: AbortSignal.abort('enough') })).rejects.toBe('enough');
  const waits = Promise.allSettled([serial.waitFor(/never/), screen.waitFor(/never/)]);
  expect(await qmp.execute('quit')).toEqual({});
  expect(await closed).toBeUndefined();
  for (const { reason } of await waits) expect(reason.message).toContain('The machine closed');
  expect((await serial.waitFor('Guest: ready'))[0]).toBe('Guest: ready');
  expect(() => serial.write('x')).toThrow('The machine is closed');
});

test('a flood on the serial port arrives whole, with characters that span messages', async () => {
  const flood = `mov dx, 0x3f8\nmov bx, 60000\nagain: mov si, euro\nmov cx, 3\ncs rep outsb\ndec bx\njnz again
    mov al, '.'\nout dx, al\nhalt: hlt\njmp halt\neuro: db '€'`;
  const { serial } = await start({ fda: bootSector(flood), boot: 'a' });
  expect((await serial.waitFor(/^[^.]*\./))[0] === `${'€'.repeat(60000)}.`).toBe(true);
});

test('a raw port greets first and is a monitor of its own', async () => {
  const port = (await start({ paused: true })).connectQmp();
  const next = async () => JSON.parse((await once(port, 'message'))[0]);
  expect(await next()).toHaveProperty('QMP.version');
  port.postMessage('{"execute": "query-status", "id": 7}');
  expect(await next()).toMatchObject({ id: 7, error: { class: 'CommandNotFound' } });
  port.close();
});

test.each([
  [{ cdrom: 'no-such.iso' }, /no-such\.iso/],
  [{ hda: new Uint8Array() }, /hda.*empty/],
  [{ fda: 3 }, /fda must be a URL, a Blob or bytes, not 3/],
  [{ cdRom: 'a.iso' }, /There is no option "cdRom"/],
])('%o is refused', (options, message) => expect(createMachine(options)).rejects.toThrow(message));

test('requests are completed from the schema that a machine gives', async () => {
  const completer = new QmpCompleter(await (await start({ paused: true })).qmp.execute('query-qmp-schema'));
  const endings = (text) => completer.complete(text).map((line) => line.slice(text.length));
  const events = '{"execute": "input-send-event", "arguments": {"events": [';
  expect(endings('system_re')).toEqual(['set']);
  expect(endings('{"execute": "eject", "arguments": {"device": "a, \\"b", ')).toEqual(['"id": ', '"force": ']);
  expect(endings('{"execute": "eject", "arguments": {"force": ')).toEqual(['true', 'false']);
  expect(endings(`${events}{"type": "key", "data": {}}, {"type": "btn", "data": {"button": "le`)).toEqual(['ft"']);
  expect(endings('{"execute": "nonsense", "arguments": {"')).toEqual([]);
  expect(endings('}]"')).toEqual([]);
});
