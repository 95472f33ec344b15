// Builds the Debian guests and adds them to the app's gallery.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Guest } from '../src/ui/app/guests.ts';
import { copyGallery } from './build/browser.ts';
import { GALLERY, ROOT, SITE } from './build/settings.ts';

const MEDIA = ['disc-a.iso', 'disc-b.iso', 'floppy-a.img', 'floppy-b.img'];
const url = (file: string): string => `gallery/${file}`;

const linux = (bits: number, arch: string): Guest => ({
  name: `Linux, ${bits}-bit`,
  description: 'Debian’s kernel with BusyBox. The root shell is in the Serial tab.',
  attributes: { cdrom: url(`linux-${arch}.iso`), boot: 'dac', memory: '256', media: MEDIA.map(url).join(' ') },
});

const GUESTS: Guest[] = [
  linux(32, 'i386'),
  linux(64, 'amd64'),
  {
    name: 'GRUB',
    description: 'The boot loader’s own shell, from a disc. Try “ls” or “help”.',
    attributes: { cdrom: url('grub.iso'), boot: 'dac' },
  },
  {
    name: 'SYSLINUX',
    description: 'A boot loader on a floppy, waiting at its prompt.',
    attributes: { fda: url('syslinux.img'), boot: 'acd' },
  },
];

const built = execFileSync('bash', [join(ROOT, 'guests/debian/build')], { stdio: ['ignore', 'pipe', 'inherit'] });
const images = GUESTS.map(({ attributes }) => (attributes.cdrom ?? attributes.fda).replace(url(''), ''));
mkdirSync(GALLERY, { recursive: true });
for (const file of [...images, ...MEDIA]) copyFileSync(join(built.toString().trim(), file), join(GALLERY, file));
for (const { name, attributes } of GUESTS) attributes.persist = name;
writeFileSync(join(GALLERY, 'index.json'), `${JSON.stringify(GUESTS, null, 2)}\n`);
if (existsSync(SITE)) copyGallery();
console.log(`The gallery now has: ${GUESTS.map(({ name }) => name).join('; ')}`);
