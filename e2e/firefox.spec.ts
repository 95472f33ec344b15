import { text } from 'node:stream/consumers';
import { APP, expect, test } from './fixtures.ts';
import { openInFirefox } from './support/browsers.ts';
import { DEFAULT_GUEST, script } from './support/page.ts';

/** Runs in Firefox, on a page that frames the app and then a page that has the library from another origin. */
async function steps(app: string, embedded: string) {
  const frame = document.querySelector('iframe')!;
  const errors: string[] = [];
  const find = (selector, root: any = frame.contentDocument) =>
    root.querySelector(selector) ??
    [...root.querySelectorAll('*')].map(({ shadowRoot }) => shadowRoot && find(selector, shadowRoot)).find(Boolean);
  const until = async (probe) => {
    while (!probe()) await new Promise((resolve) => setTimeout(resolve, 50));
    return probe();
  };
  const open = async (url) => {
    await new Promise((onload) => Object.assign(frame, { onload, src: url }));
    frame.contentWindow!.addEventListener('error', ({ message }) => errors.push(message));
    frame.contentWindow!.addEventListener('unhandledrejection', ({ reason }) => errors.push(String(reason)));
    return find('drivebay-machine').machine;
  };
  const says = async (machine, pattern) => (await machine.serial.waitFor(pattern))[1];

  const machine = await open(app);
  const first = await says(machine, /disc (\w+)[^]*Guest: ready/);
  (await until(() => find('[aria-label="Insert disc-two.iso in CD/DVD"]'))).click();
  const second = await says(machine, /disc (SAMPLE\w+)/);
  await until(() => find('[aria-label="Screen text"]').textContent.includes('LOCK.TXT'));
  await until(() => find('.xterm-rows')?.textContent.includes('LOCK.TXT'));
  for (const [code, key] of [
    ['KeyN', 'n'],
    ['KeyF', 'F'],
    ['Enter', 'Enter'],
  ]) {
    for (const type of ['keydown', 'keyup'])
      find('[aria-label="Guest keyboard"]').dispatchEvent(new KeyboardEvent(type, { code, key }));
  }
  await says(machine, /note saved/);
  const note = await says(await open(`${app}?again`), /Hard disk: (.*)\r/);
  const foreign = await says(await open(embedded), /Guest: (\w+)\r/);
  return { browser: /Firefox/.exec(navigator.userAgent)?.[0], first, second, note, foreign, errors };
}

test('Firefox boots the default guest, changes a disc and keeps a note', async ({ host, otherHost }) => {
  const embedded = host.page(`${script(otherHost)}<drivebay-machine ${DEFAULT_GUEST} autostart></drivebay-machine>`);
  let report: unknown;
  host.put('/report', async (request, response) => {
    report = JSON.parse(await text(request));
    response.end();
  });
  const run = `(${steps})('${APP}', '${embedded}').catch(String)`;
  const driver = `<iframe width="1280" height="900"></iframe>
    <script type="module">fetch('/report', { method: 'POST', body: JSON.stringify(await ${run}) })</script>`;
  const close = openInFirefox(host.page(driver, '/driver.html'));
  try {
    await expect.poll(() => report, { timeout: 200_000 }).toBeDefined();
  } finally {
    await close();
  }
  expect(report).toEqual({
    browser: 'Firefox',
    first: 'SAMPLE_ONE',
    second: 'SAMPLE_TWO',
    note: 'note: F',
    foreign: 'ready',
    errors: [],
  });
});
