// Installs the package outside the checkout, as its users do, and boots an image in each way that it offers.
import { execFileSync, spawn } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, createServer } from 'vite';
import { OUT, ROOT } from '../scripts/build/settings.ts';
import { expect, test } from './fixtures.ts';
import { Element } from './support/page.ts';

// The settings of the run that started the test must not reach the npm, or the build, that the test starts.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(DRIVEBAY_|npm_(?!config_(reg|cache)))/.test(name)),
);
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

const TAG = '<drivebay-machine fda="boot.img" boot="a" autostart></drivebay-machine>';
const html = (script) => `<!doctype html><link rel="icon" href="data:,">${script}${TAG}`;

const USER_FILES = {
  'package.json': '{ "name": "user", "type": "module", "private": true }',
  'index.html': html('<script type="module" src="./main.js"></script>'),
  'main.js': `import 'drivebay';`,
  'plain.html': html('<script type="module" src="node_modules/drivebay/dist/drivebay.js"></script>'),
  'script.js': `
    import { createMachine } from 'drivebay';
    const machine = await createMachine({ fda: 'boot.img', boot: 'a' });
    console.log((await machine.screen.waitFor(/disk (\\w+), /))[1]);
    await machine.close();`,
  'typed.ts': `
    import { createMachine, type Machine, QmpError } from 'drivebay';
    const machine: Machine = await (document.querySelector('drivebay-machine')?.machine ?? createMachine({ memory: 64 }));
    export const running: boolean = (await machine.qmp.execute('query-status')).running;
    machine.qmp.on('DEVICE_TRAY_MOVED', (data) => data['tray-open'] || QmpError.name);
    // @ts-expect-error
    await machine.qmp.execute('eject', { device: 1 });`,
};

/** The project's files as they stand, committed or not. */
function copySource(into) {
  const files = run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files) if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(into, file));
}

const SOURCES = {
  'npm pack'(source) {
    cpSync(OUT, join(source, 'dist'), { recursive: true });
    // Some versions of npm run this in spite of --ignore-scripts, and the build is there already.
    run(source, 'npm', 'pkg', 'delete', 'scripts.prepare');
    return join(source, run(source, 'npm', 'pack', '--silent').trim());
  },
  'a git URL'(source) {
    run(source, 'git', 'init');
    run(source, 'git', 'add', '.');
    run(source, 'git', '-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Test');
    return `git+${pathToFileURL(source)}`;
  },
};

for (const [name, prepare] of Object.entries(SOURCES)) {
  test.describe(`installed from ${name}`, () => {
    let [folder, user] = ['', ''];

    test.beforeAll(() => {
      test.setTimeout(900_000);
      folder = mkdtempSync(join(tmpdir(), 'drivebay-package-'));
      user = join(folder, 'user');
      copySource(join(folder, 'source'));
      mkdirSync(user);
      for (const [file, text] of Object.entries(USER_FILES)) writeFileSync(join(user, file), text);
      for (const place of ['.', 'public']) cpSync(join(ROOT, 'guests/images/boot.img'), join(user, place, 'boot.img'));
      run(user, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', prepare(join(folder, 'source')));
    });

    test.afterAll(() => rmSync(folder, { recursive: true, force: true }));

    test('it boots from a script tag, and in a Vite app both built and served', async ({ page, host }) => {
      const config = { root: user, base: './', configFile: false, logLevel: 'error' } as const;
      await build(config);
      const server = await (await createServer({ ...config, server: { host: '127.0.0.1', port: 0 } })).listen();
      const urls = [
        `${host.put('/user/', { folder: user })}plain.html`,
        host.put('/built/', { folder: join(user, 'dist') }),
      ];
      try {
        for (const url of [...urls, server.resolvedUrls!.local[0]]) {
          await page.goto(url);
          await expect(await Element.in(page).terminal('Serial')).toContainText('Guest: ready');
        }
      } finally {
        await page.goto('about:blank');
        await server.close();
      }
    });

    test('it boots in a Node script and through npx, and its types resolve', async () => {
      expect(run(user, process.execPath, 'script.js')).toBe('BOOT\n');

      const cli = spawn('npx', '--no -- drivebay -fda boot.img -snapshot -nographic'.split(' '), { cwd: user, env });
      let output = '';
      cli.stdout.on('data', (data) => (output += data));
      try {
        await expect.poll(() => output).toContain('Guest: ready');
      } finally {
        cli.stdin.end('\x01x');
      }
      await expect.poll(() => cli.exitCode).toBe(0);

      for (const flags of ['--module nodenext', '--module esnext --moduleResolution bundler']) {
        const all = `--noEmit --strict --target es2022 ${flags} typed.ts`.split(' ');
        expect(run(user, join(ROOT, 'node_modules/.bin/tsc'), ...all)).toBe('');
      }
    });
  });
}
