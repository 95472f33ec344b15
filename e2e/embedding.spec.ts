import { APP, expect, LIBRARY, openApi, SAMPLES, test } from './fixtures.ts';
import { endlessDownload } from './support/host.ts';
import { DEFAULT_GUEST, Element, expectAccessible, sample, script } from './support/page.ts';

const tag = (attributes = '') => `<drivebay-machine ${attributes} ${DEFAULT_GUEST}></drivebay-machine>`;

test('from another origin it loads one file until started, and frees its worker when removed', async ({
  page,
  host,
  otherHost,
}) => {
  await page.goto(host.page(script(otherHost) + tag()));
  const pc = Element.in(page);
  await expect(pc.root).toContainText('disc-one.iso · boot.img');
  await expectAccessible(page);
  expect(otherHost.requests).toEqual([LIBRARY]);
  expect([host.requests, page.workers()]).toEqual([['/page.html'], []]);

  await pc.button('Start').click();
  await pc.says('Guest: ready');
  await page.keyboard.press('l');
  await pc.says('tray locked');

  await pc.root.evaluate((element) => document.body.append(element));
  await pc.send('l');
  await pc.says('tray unlocked');
  await expect(await pc.terminal('Serial')).toContainText('Guest: ready');

  expect(page.workers()).toHaveLength(1);
  await pc.root.evaluate((element) => element.remove());
  await expect.poll(() => page.workers()).toEqual([]);
});

test('several on a page are independent, and each shows the panels that it names', async ({ page, host }) => {
  await page.goto(
    host.page(script(host) + tag('autostart panels="screen"') + tag('autostart panels="devices, inspector"')),
  );
  const [first, second] = [0, 1].map((index) => new Element(page.locator('drivebay-machine').nth(index)));
  await Promise.all([first.says('Guest: ready'), second.says('Guest: ready')]);
  await expect(first.root.getByRole('tab').or(first.drive('CD/DVD')).or(second.canvas)).toHaveCount(0);
  await expect(second.root.getByRole('tab')).toHaveText(['Drive commands', 'Sector map', 'Traffic', 'Processor']);
  expect(host.requests.filter((path) => path.includes('terminal'))).toEqual([]);

  await second.button('Eject CD/DVD').click();
  await second.says('tray open');
  expect(await first.qmp('query-block')).toContainEqual(expect.objectContaining({ tray_open: false }));
  await first.qmp('stop');
  await first.button('Resume').click();
  await first.qmp('quit');
  await expect(first.button('Start')).toBeVisible();
  expect(await second.qmp('query-status')).toMatchObject({ running: true });
});

test('it runs under the documented Content-Security-Policy', async ({ page, host, otherHost }) => {
  const policy = [
    `default-src 'none'`,
    `script-src ${otherHost.origin} 'wasm-unsafe-eval'`,
    `worker-src ${otherHost.origin} blob:`,
    `connect-src ${otherHost.origin} 'self'`,
    'img-src data:',
  ];
  const open = (directives, attributes) => {
    const body = host.routes.get(new URL(host.page(script(otherHost) + tag(attributes))).pathname);
    const headers = { 'Content-Type': 'text/html', 'Content-Security-Policy': directives.join('; ') };
    return page.goto(host.put('/strict.html', (_, response) => response.writeHead(200, headers).end(body)));
  };
  const pc = Element.in(page);
  await open([...policy, `style-src 'unsafe-inline'`], 'autostart');
  await expect(await pc.terminal('Serial')).toContainText('Guest: ready');
  await open(policy, 'autostart panels="screen devices inspector"');
  await pc.says('Guest: ready');
  await expect(pc.canvas).toHaveCSS('width', '720px');
});

test('embed.html runs in an iframe, sandboxed or not', async ({ page, host, otherHost }) => {
  const src = otherHost.url(`${APP}embed.html?fda=guests/boot.img&boot=a&panels=screen&autostart`);
  await page.goto(host.page(`<iframe src="${src}"></iframe><iframe src="${src}" sandbox="allow-scripts"></iframe>`));
  for (const frame of await page.locator('iframe').all()) {
    await expect(frame.contentFrame().getByRole('document', { name: 'Screen text' })).toContainText('Guest: ready');
  }
});

test('an iframe takes QMP only from the origins that it lists', async ({ page, host, otherHost }) => {
  const frame = (name, origins) =>
    otherHost.page(script(otherHost) + tag(`autostart qmp-origins="${origins}"`), `/${name}.html`);
  const [listed, unlisted] = [frame('listed', host.origin), frame('unlisted', 'https://course.example')];
  await openApi(page, host);
  const status = await page.evaluate(
    async (urls) => {
      const [open, closed] = urls.map((src) =>
        Object.assign(document.body.appendChild(document.createElement('iframe')), { src }),
      );
      const { connectFrame } = (window as any).drivebay;
      const answers: unknown[] = [];
      addEventListener('message', ({ source, data }) => source === closed.contentWindow && answers.push(data));
      void connectFrame(closed);
      Object.assign(window, { answers });

      const qmp = await connectFrame(open);
      const stopped = qmp.once('STOP');
      await qmp.execute('stop');
      await stopped;
      return qmp.execute('query-status');
    },
    [listed, unlisted],
  );
  expect(status).toMatchObject({ status: 'paused' });

  const stranger = new Element(page.locator('iframe').last().contentFrame().locator('drivebay-machine'));
  await stranger.says('Guest: ready');
  await stranger.root.evaluate(() =>
    addEventListener('message', ({ data }) => data === 'last' && (document.title = data)),
  );
  await page.evaluate(() => {
    for (const text of ['{"execute":"qmp_capabilities"}{"execute":"stop"}', 'last']) frames[1].postMessage(text, '*');
  });
  await expect.poll(() => stranger.root.evaluate(() => document.title)).toBe('last');
  expect(await stranger.qmp('query-status')).toMatchObject({ running: true });
  expect(await page.evaluate('answers')).toEqual([]);
});

test('bad input is explained in the element', async ({ page, host, expectedErrors }) => {
  expectedErrors.push(/404/);
  const cases = {
    'memory="lots" autostart': /memory must be 2 to 2048.*"lots"/,
    'panels="screen toaster"': /panels cannot be "toaster"/,
    'cd-rom="a.iso"': /Unknown attribute: cd-rom/,
    'cdrom="gone.iso" autostart': /gone\.iso.*404/,
  };
  await page.goto(
    host.page(
      script(host) +
        Object.keys(cases)
          .map((each) => `<drivebay-machine ${each}></drivebay-machine>`)
          .join(''),
    ),
  );
  await expect(page.getByRole('alert')).toHaveText(Object.values(cases));
  await expectAccessible(page);
  const pc = new Element(page.locator('drivebay-machine').last());
  await expect(pc.qmp('query-status')).rejects.toThrow(/gone\.iso/);
  await expect.poll(() => page.workers()).toEqual([]);

  host.put('/gone.iso', sample('disc-one.iso'));
  await pc.button('Try again').click();
  await expect(pc.drive('CD/DVD')).toContainText('gone.iso');
});

test('a missing feature or a missing worker is named', async ({ page, host, otherHost, expectedErrors }) => {
  expectedErrors.push(/404/);
  host.put(LIBRARY.replace('drivebay.js', 'worker.js'), (_, response) => response.writeHead(404).end());
  const pc = Element.in(page);
  for (const origin of [host, otherHost]) {
    await page.goto(origin.page(script(host) + tag('autostart')));
    await expect(pc.alert).toContainText(/Could not load the emulator from .*worker\.js/);
  }
  await page.addInitScript(() => (WebAssembly.validate = () => false));
  await page.reload();
  await expect(pc.alert).toContainText('This browser lacks WebAssembly SIMD');
});

test('a download at the start shows progress and can be cancelled', async ({ page, host }) => {
  const pc = await Element.open(page, host, `cdrom="${host.put('/endless.iso', endlessDownload)}" autostart`);
  await expect(pc.root.getByRole('status')).toHaveText('Downloading endless.iso…');
  await pc.button('Cancel').click();
  await expect(pc.button('Start')).toBeVisible();
  await expect.poll(() => page.workers()).toEqual([]);
});

test('a second tab is told that the saved machine is open, and may run a copy', async ({ page, host, context }) => {
  const first = await Element.withDefaultGuest(page, host, 'persist="lab-1"');
  await first.send('nFirst tab\r');
  await first.says('note saved');
  const second = Element.in(await context.newPage());
  await second.page.goto(page.url());
  await expect(second.alert).toContainText("'lab-1' is in use in another tab");
  await second.button('Run a throw-away copy').click();
  await second.says('note: First tab');
  await expect(second.drive('Hard disk')).toContainText('Changes not saved');
});

test('createMachine takes URLs, Blobs and bytes, and speaks raw QMP', async ({ page, host, otherHost }) => {
  await page.goto(host.page(''));
  const result = await page.evaluate(
    async ([library, samples]) => {
      const { createMachine, QmpError } = await import(library);
      const get = (name) => fetch(samples + name);
      const hda = new Uint8Array(await (await get('blank-disk.img')).arrayBuffer());
      const machine = await createMachine({
        fda: await (await get('boot.img')).blob(),
        hda,
        cdrom: `${samples}disc-one.iso`,
        boot: 'a',
      });
      await machine.screen.waitFor(/Guest: ready/);
      await machine.keyboard.type('nTyped!\n');
      const [, note] = await machine.screen.waitFor(/note: (\S+)/);
      const port = machine.connectQmp();
      const greeting = await new Promise<any>((resolve) => (port.onmessage = ({ data }) => resolve(JSON.parse(data))));
      const error = await machine.qmp.execute('eject', { device: 'toaster' }).catch((thrown) => thrown);
      await machine.close();
      const after = await machine.screen.text().catch(String);
      return [
        note,
        Object.keys(greeting),
        error instanceof QmpError,
        error.class,
        hda.some(Boolean),
        hda.length,
        after,
      ];
    },
    [otherHost.url(LIBRARY), SAMPLES],
  );
  expect(result).toEqual(['Typed!', ['QMP'], true, 'DeviceNotFound', false, 65536, 'Error: The machine is closed']);
  await expect.poll(() => page.workers()).toEqual([]);
});
