import { expect, test } from './fixtures.ts';
import { inputEcho } from './support/media.ts';
import { download, Element, expectAccessible } from './support/page.ts';

async function openEcho(page, host, attributes = '') {
  const pc = await Element.open(
    page,
    host,
    `fda="${host.put('/echo.img', inputEcho())}" boot="a" autostart ${attributes}`,
  );
  await pc.says('mFA ');
  /** The next bytes that the guest gets. */
  const next = async (count) => (await pc.says(new RegExp(`(?:[km].. ){${count}}`)))[0].trim();
  return { pc, next };
}

/** Presses a key of some other layout. Playwright's own keyboard is a US one. */
async function stroke(page, events) {
  const keyboard = page.getByRole('textbox', { name: 'Guest keyboard' });
  for (const [type, code, key, more] of events) await keyboard.dispatchEvent(type, { code, key, ...more });
}

test('keys reach the guest only while the screen has the focus, and there is a way out', async ({ page, host }) => {
  const { pc, next } = await openEcho(page, host);
  await page.keyboard.press('x');
  await pc.canvas.click();
  await page.keyboard.press('Tab');
  expect(await next(2)).toBe('k0F k8F');

  const release = pc.root.getByRole('button', { name: 'Release keyboard Ctrl+Alt+G' });
  await expect(release).toBeVisible();
  await page.keyboard.press('Control+Alt+g');
  await expect(release).toBeHidden();
  // The modifiers had gone down before the G, and are let go for the guest.
  expect(await next(4)).toBe('k1D k38 kB8 k9D');

  await page.keyboard.press('y');
  await page.keyboard.press('Enter');
  expect(await next(8)).toBe('k1D k38 kE0 k53 kE0 kD3 kB8 k9D');
  await pc.canvas.click();
  await release.click();
  await expect(pc.button('Send Ctrl+Alt+Del')).toBeFocused();
});

test('a German keyboard types its own characters, with AltGr and dead keys', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  await pc.canvas.click();
  await page.keyboard.press('n');
  const tap = (code, key, more?) => ['keydown', 'keyup'].map((type) => [type, code, key, more]);
  const holding = (code, key, events) => [['keydown', code, key], ...events, ['keyup', code, key]];
  await stroke(page, [
    ...tap('KeyY', 'z'),
    ...holding('ShiftLeft', 'Shift', tap('Digit7', '/', { shiftKey: true })),
    ...tap('Backslash', '#'),
    // Windows sends Control before AltGr.
    ...holding('ControlLeft', 'Control', holding('AltRight', 'AltGraph', tap('KeyQ', '@', { modifierAltGraph: true }))),
    ...tap('Backquote', 'Dead'),
  ]);
  await page.keyboard.insertText('^');
  await page.keyboard.press('Enter');
  await pc.says('note saved');
  expect((await pc.shows(/note: (\S+)/))[1]).toBe('z/#@^');
});

test('keyboard="physical" sends the key in the same place', async ({ page, host }) => {
  const { pc, next } = await openEcho(page, host, 'keyboard="physical"');
  await stroke(page, [
    ['keydown', 'AltRight', 'AltGraph'],
    ['keydown', 'KeyY', 'z'],
  ]);
  expect(await next(3)).toBe('kE0 k38 k15');
  await pc.root.getByLabel('Keys', { exact: true }).selectOption('By character');
  await stroke(page, [['keydown', 'KeyZ', 'y']]);
  expect(await next(1)).toBe('k15');
});

test('text can be pasted, selected, copied and read by a screen reader', async ({ page, host, context }) => {
  await context.grantPermissions(['clipboard-read', 'clipboard-write']);
  const pc = await Element.withDefaultGuest(page, host);
  const text = pc.root.getByRole('document', { name: 'Screen text' });
  await expect(text).toContainText('disc SAMPLE_ONE, 3 files');
  const copy = (contents) => page.evaluate((data) => navigator.clipboard.writeText(data), contents);

  await pc.canvas.click();
  await copy('n“Quoted” & ');
  await page.keyboard.press('Control+v');
  await pc.shows('"Quoted" &');
  await copy('<b>Pasted</b>\r\n');
  await pc.button('Paste').click();
  await expect(text).toContainText('note: "Quoted" & <b>Pasted</b>');
  await expect(pc.root.getByRole('log')).toContainText('Hard disk: note saved');
  await copy('€');
  await pc.button('Paste').click();
  await expect(pc.alert).toContainText('€');

  const lines = (await text.textContent())!.split('\n');
  const row = lines.findIndex((line) => line.includes('SAMPLE_ONE'));
  const box = (await pc.canvas.boundingBox())!;
  const at = (column) => [box.x + (column * box.width) / 80, box.y + ((row + 0.5) * box.height) / 25] as const;
  const copied = async () => {
    await page.keyboard.press('Control+c');
    return page.evaluate(() => navigator.clipboard.readText());
  };
  await page.mouse.move(...at(lines[row].indexOf('disc')));
  await page.mouse.down();
  await page.mouse.move(...at(lines[row].indexOf(',')));
  await page.mouse.up();
  expect(await copied()).toBe('disc SAMPLE_ONE');
  await page.mouse.dblclick(...at(lines[row].indexOf('files') + 2));
  expect(await copied()).toBe('files');
});

test('the screen is crisp, goes full screen, and saves a screenshot', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  await expect(pc.canvas).toHaveCSS('image-rendering', 'pixelated');
  await expect(pc.canvas).toHaveCSS('width', '720px');

  const { name, bytes } = await download(pc.button('Screenshot'));
  expect([name, bytes.toString('latin1', 1, 4), bytes.readUInt32BE(16), bytes.readUInt32BE(20)]).toEqual([
    'screenshot.png',
    'PNG',
    720,
    400,
  ]);
  const colours = await pc.canvas.evaluate(
    (canvas: HTMLCanvasElement) =>
      new Set(new Uint32Array(canvas.getContext('2d')!.getImageData(0, 0, 720, 400).data.buffer)).size,
  );
  expect(colours).toBeGreaterThan(3);

  await pc.button('Full screen').click();
  await expect(pc.canvas).toHaveCSS('width', '1280px');
  await pc.button('Leave full screen').click();
  await page.setViewportSize({ width: 360, height: 700 });
  await expect(pc.canvas).toHaveCSS('width', '342px');
});

test('the mouse is captured with pointer lock', async ({ page, host }) => {
  const { pc, next } = await openEcho(page, host);
  await pc.button('Capture mouse').click();
  await expect(pc.root).toContainText('The guest has the mouse');
  await pc.canvas.dispatchEvent('mousemove', { movementX: 5, movementY: -3 });
  await pc.says('m08 m05 m03 ');
  await pc.canvas.dispatchEvent('mousedown', { button: 2 });
  expect(await next(3)).toBe('m0A m00 m00');
  await page.keyboard.press('Control+Alt+g');
  await pc.says('m08 m00 m00 ');
  await expect(pc.root).not.toContainText('The guest has the mouse');
});

test.describe('on a phone', () => {
  test.use({ viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true });

  test('a touch keyboard types, extra keys hold modifiers, and the screen is a touchpad', async ({ page, host }) => {
    const { pc, next } = await openEcho(page, host);
    await pc.button('On-screen keys').tap();
    await page.keyboard.insertText('A');
    expect(await next(4)).toBe('k2A k1E k9E kAA');
    await page.evaluate(() => document.execCommand('delete'));
    expect(await next(2)).toBe('k0E k8E');
    await pc.button('Ctrl').tap();
    await page.keyboard.insertText('c');
    expect(await next(4)).toBe('k1D k2E kAE k9D');
    await pc.button('F1').tap();
    expect(await next(2)).toBe('k3B kBB');
    await expectAccessible(page);

    await pc.button('Capture mouse').tap();
    await pc.canvas.tap();
    expect(await next(6)).toBe('m09 m00 m00 m08 m00 m00');
  });
});

test('the monitor and the QMP console complete, recall and answer', async ({ page, host }) => {
  const pc = await Element.withDefaultGuest(page, host);
  const monitor = await pc.terminal('Monitor');
  await page.keyboard.type('inf\tstatu\t\nstop\n');
  await expect(monitor).toContainText('VM status: running');
  for (const key of ['ArrowUp', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
  await expect(monitor).toContainText('VM status: paused');
  await page.keyboard.type('screendump shot.ppm\n');
  expect((await download(pc.button('Download'))).bytes.toString('latin1', 0, 11)).toBe('P6\n720 400\n');

  const qmp = await pc.terminal('QMP');
  await expect(qmp).toContainText('<- {"return": {}}');
  await page.keyboard.type('{"execute": "unfinished\n');
  await expect(qmp).toContainText('JSON parse error');
  await page.keyboard.type('{"execu\t"ejec\t, "arg\t\t"dev\t"ide1-cd0"}}\n');
  await expect(qmp).toContainText('DEVICE_TRAY_MOVED');
  await expect(pc.drive('CD/DVD')).toContainText('Tray open');
  await page.keyboard.press('Control+Alt+g');
  await expect(pc.root.getByRole('textbox', { name: 'QMP console' })).not.toBeFocused();
});
