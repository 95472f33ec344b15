// Drives the element in a page as a user would, and asks its machine what came of that.
import { readFileSync } from 'node:fs';
import { AxeBuilder } from '@axe-core/playwright';
import type { Locator, Page } from '@playwright/test';
import { expect, LIBRARY, SAMPLES } from '../fixtures.ts';
import type { StaticHost } from './host.ts';

export const DEFAULT_GUEST = `fda="${SAMPLES}boot.img" cdrom="${SAMPLES}disc-one.iso" hda="${SAMPLES}blank-disk.img" boot="a"`;

export const script = (host: StaticHost) => `<script type="module" src="${host.url(LIBRARY)}"></script>`;

export interface TestFile {
  name: string;
  mimeType: string;
  buffer: Buffer;
}

export const file = (name: string, bytes: Uint8Array): TestFile => ({
  name,
  mimeType: 'application/octet-stream',
  buffer: Buffer.from(bytes),
});

export const sample = (name: string) => readFileSync(new URL(`../../guests/images/${name}`, import.meta.url));

/** One `<drivebay-machine>`. */
export class Element {
  readonly page: Page;

  constructor(readonly root: Locator) {
    this.page = root.page();
  }

  static in(page: Page) {
    return new Element(page.locator('drivebay-machine'));
  }

  /** Opens a page that has only the script tag and the element. */
  static async open(page: Page, host: StaticHost, attributes: string) {
    await page.goto(host.page(`${script(host)}<drivebay-machine ${attributes}></drivebay-machine>`));
    return Element.in(page);
  }

  static async withDefaultGuest(page: Page, host: StaticHost, attributes = '') {
    const element = await Element.open(page, host, `${attributes} ${DEFAULT_GUEST} autostart`);
    await element.says('Guest: ready');
    return element;
  }

  /** Waits for serial output, and returns the match and its groups. */
  says(pattern: string | RegExp): Promise<string[]> {
    return this.root.evaluate(
      async (element: any, wanted) => [...(await (await element.machine).serial.waitFor(wanted, { timeout: 200_000 }))],
      pattern,
    );
  }

  shows(pattern: string | RegExp): Promise<string[]> {
    return this.root.evaluate(
      async (element: any, wanted) => [...(await (await element.machine).screen.waitFor(wanted, { timeout: 120_000 }))],
      pattern,
    );
  }

  send(text: string) {
    return this.root.evaluate(async (element: any, data) => (await element.machine).serial.write(data), text);
  }

  qmp(command: string, args?: object): Promise<any> {
    return this.root.evaluate(
      async (element: any, call) => (await element.machine).qmp.execute(...call),
      [command, args],
    );
  }

  button(name: string) {
    return this.root.getByRole('button', { name, exact: true });
  }

  drive(label: string) {
    return this.root.getByRole('group', { name: label, exact: true });
  }

  get canvas() {
    return this.root.getByRole('img', { name: 'Guest screen' });
  }

  get alert() {
    return this.root.getByRole('alert');
  }

  async tab(name: string) {
    await this.root.getByRole('tab', { name, exact: true }).click();
    return this.root.getByRole('tabpanel');
  }

  /** Opens a tab's terminal and gives it the focus. Returns its rows. */
  async terminal(name: string) {
    const rows = (await this.tab(name)).locator('.xterm-screen').filter({ visible: true });
    await rows.click();
    return rows.locator('.xterm-rows');
  }
}

/** Clicks something that opens the file picker, and chooses files in it. */
export async function pick(opener: Locator, ...files: TestFile[]) {
  const [chooser] = await Promise.all([opener.page().waitForEvent('filechooser'), opener.click()]);
  await chooser.setFiles(files);
}

export async function drop(target: Locator, ...files: TestFile[]) {
  const dataTransfer = await target.page().evaluateHandle(
    (list) => {
      const transfer = new DataTransfer();
      for (const { name, data } of list) transfer.items.add(new File([(Uint8Array as any).fromBase64(data)], name));
      return transfer;
    },
    files.map(({ name, buffer }) => ({ name, data: buffer.toString('base64') })),
  );
  await target.dispatchEvent('dragover', { dataTransfer });
  await target.dispatchEvent('drop', { dataTransfer });
}

/** Clicks something that starts a download, and returns the file. */
export async function download(button: Locator) {
  const [saved] = await Promise.all([button.page().waitForEvent('download'), button.click()]);
  return { name: saved.suggestedFilename(), bytes: readFileSync(await saved.path()) };
}

export async function expectAccessible(page: Page) {
  const { violations } = await new AxeBuilder({ page }).analyze();
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  expect(serious.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`))).toEqual(
    [],
  );
}
