import { APP, expect, test } from './fixtures.ts';
import { Element, expectAccessible } from './support/page.ts';

/** Opens a lesson from the app and starts its machine. `step` does something, and expects it to tick off one step. */
async function begin(page, host, title) {
  await page.goto(host.url(`${APP}#lessons`));
  await page.getByRole('link', { name: title }).click();
  const pc = Element.in(page);
  const progress = page.locator('#progress');
  let done = 0;
  const step = async (act) => {
    await expect(progress).toHaveText(new RegExp(`^${done} of`));
    await act(page.locator('[aria-current=step]'));
    await expect(progress).toHaveText(new RegExp(`^${++done} of`));
  };
  const finish = async () => {
    await expect(progress).toHaveText(`${done} of ${done} steps done`);
    await expectAccessible(page);
  };
  await step(() => pc.button('Start').click());
  return { pc, step, finish };
}

const answer = (wrong, right) => async (current) => {
  await current.getByRole('textbox').fill(wrong);
  await current.getByRole('textbox').fill(right);
};

test('what a boot sector is', async ({ page, host }) => {
  const { pc, step, finish } = await begin(page, host, 'What a boot sector is');
  const write = (label, value, shown) => async () => {
    await page.getByLabel(label).fill(value);
    await page.getByRole('button', { name: 'Write and boot' }).click();
    await pc.shows(shown);
  };
  await step(write('Last two bytes', '55 AA', 'Hello from sector 0'));
  await step(write('Message', 'Mine', 'Mine'));
  await pc.tab('Processor');
  await pc.button('Pause and inspect').click();
  await expect(pc.root.getByRole('group', { name: 'Registers' })).toContainText(/eip\s*00007c17/);
  await step(answer('7c00', '00007C17'));
  await finish();
});

test('how a guest learns that a disc changed', async ({ page, host }) => {
  const { pc, step, finish } = await begin(page, host, 'How a guest learns');
  const search = pc.root.getByRole('searchbox');
  await step(answer('READ (10)', 'GET EVENT STATUS NOTIFICATION'));
  const offer = await pc.button('Insert disc-two.iso in CD/DVD').elementHandle();
  await step(() => pc.button('Eject CD/DVD').click());
  // The ejected disc joins the offers, and takes no other's button.
  await expect(pc.button('Insert disc-one.iso in CD/DVD')).toBeVisible();
  await step(() => offer.click());
  await search.fill('changed');
  await expect(pc.root.locator('summary').first()).toContainText('unit attention');
  await step(async () => {
    await pc.canvas.click();
    await page.keyboard.press('l');
    await expect(pc.drive('CD/DVD')).toContainText('Locked');
    await pc.button('Eject CD/DVD').click();
  });
  await step(() => pc.button('Insert second.img in Floppy A').click());
  await search.fill('floppy seek');
  await expect(pc.root.locator('summary').first()).toContainText('SEEK');
  await finish();
});

test('driving a machine over QMP', async ({ page, host }) => {
  const { pc, step, finish } = await begin(page, host, 'Driving a machine over QMP');
  const rows = await pc.terminal('QMP');
  await expect(rows).toContainText('"return"');
  const send = async (current) => {
    const requests = await current.locator('pre').allTextContents();
    await rows.locator('..').click();
    for (const request of requests) await page.keyboard.type(`${request}\n`);
  };
  await step(send);
  await step(answer('floppy0', 'ide1-cd0'));
  await step(send);
  await step(send);
  await step(async (current) => {
    await send(current);
    await expect(rows).toContainText('is locked');
    for (const key of ['ArrowUp', 'ArrowLeft', 'ArrowLeft']) await page.keyboard.press(key);
    await page.keyboard.type(', "force": true\n');
  });
  await finish();
});
