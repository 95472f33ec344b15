import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { alone } from '../qmp/support.ts';
import { guest, shell, waitForShell } from '../support/guests.ts';
import { copyOf, identical, MIB, withJobs } from './support.ts';

const job = { device: 'ide0-hd0' };

alone('Linux keeps writing through a backup, a snapshot, a commit and a move', async (setting) => {
  const disk = setting.image('disk', 16 * MIB);
  const before = copyOf(disk);
  const boot = ['-kernel', guest('linux-i386.kernel'), '-initrd', guest('linux-i386.initrd')];
  const args = [...boot, '-append', 'console=ttyS0 quiet mitigations=off', '-drive', `format=raw,file=${disk}`];
  const machine = withJobs(await setting.start(['-m', '256', ...args]), setting);
  await waitForShell(machine);
  await shell(machine, 'until [ -b /dev/sda ]; do sleep 1; done; exec 3</dev/sda; cat /dev/sda >/dev/null');
  const write = 'dd if=/bin/busybox of=/dev/sda bs=64k seek=$((i++ * 37 % 200)) conv=notrunc,fsync 2>/dev/null';

  await machine.crawl('drive-backup', { ...job, target: `${disk}.backup`, format: 'qcow2', sync: 'full' });
  await shell(machine, `i=3; ${write}; (until [ -e /stop ]; do ${write}; done; touch /stopped) & true`);
  await machine.run('block-job-set-speed', { ...job, speed: 0 });
  expect([identical(before, `${disk}.backup`), identical(before, disk)]).toEqual([true, false]);

  await machine.query('blockdev-snapshot-sync', { ...job, 'snapshot-file': `${disk}.overlay` });
  await shell(machine, write);
  await machine.run('block-commit', job, 'ready');
  await machine.run('block-job-complete', job);
  await machine.run('drive-mirror', { ...job, target: `${disk}.moved`, sync: 'full' }, 'ready');
  await machine.run('block-job-complete', job);
  // The disk has been open all along, so the sum is of the guest's cache: what it believes the disk to hold.
  const sum = await shell(machine, 'touch /stop; until [ -e /stopped ]; do sleep 1; done; md5sum </dev/sda');
  await machine.quit();
  expect(sum).toContain(
    createHash('md5')
      .update(readFileSync(`${disk}.moved`))
      .digest('hex'),
  );
});
