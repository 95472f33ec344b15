import type { Machine } from '../../client/index.ts';
import { hexDump } from '../shared/format.ts';
import { answer, runLesson } from './lesson.ts';

const SECTOR_SIZE = 512;
const LOAD_ADDRESS = 0x7c00n;
const POLL_MS = 200;

// prettier-ignore
const CODE = [
  0x31, 0xc0,       // xor ax, ax
  0x8e, 0xd8,       // mov ds, ax
  0xbe, 0x19, 0x7c, // mov si, message
  0xfc,             // cld
  0xac,             // next: lodsb
  0x84, 0xc0,       // test al, al
  0x74, 0x09,       // jz done
  0xb4, 0x0e,       // mov ah, 0x0e (the BIOS's teletype output)
  0xbb, 0x07, 0x00, // mov bx, 7
  0xcd, 0x10,       // int 0x10
  0xeb, 0xf2,       // jmp next
  0xf4,             // done: hlt
  0xeb, 0xfd,       // jmp done
];

const element = document.querySelector('drivebay-machine')!;
const form = document.querySelector('form')!;
const field = (name: string): HTMLInputElement => form.elements.namedItem(name) as HTMLInputElement;

function assemble(): Uint8Array<ArrayBuffer> {
  const sector = new Uint8Array(SECTOR_SIZE);
  const ending = field('ending').value.match(/[\da-f]{2}/gi) ?? [];
  sector.set([...CODE, ...new TextEncoder().encode(field('message').value)]);
  sector.set(
    ending.slice(0, 2).map((byte) => parseInt(byte, 16)),
    SECTOR_SIZE - 2,
  );
  return sector;
}

/** Shows the sector, and makes it the floppy that the machine starts with. */
function update(): File {
  const sector = assemble();
  const lines = hexDump(sector, LOAD_ADDRESS);
  const fda = new File([sector], 'sector.img');
  document.querySelector('.listing')!.textContent = [...lines.slice(0, 5), '…', lines.at(-1)].join('\n');
  element.options = { fda };
  return fda;
}

async function writeAndBoot(event: Event): Promise<void> {
  event.preventDefault();
  const machine = await element.start();
  const [filename] = await machine.addFiles(update());
  await machine.qmp.execute('blockdev-change-medium', { device: 'floppy0', filename });
  await machine.qmp.execute('system_reset');
  await machine.qmp.execute('cont');
}

/** What the sector prints is all that follows the BIOS's last line. */
const PRINTED = /Booting from Floppy\.\.\.\n(?!Boot failed)(.+)$/;

/** The screen can be read while the usual greeting is only half printed, so a part of that does not count. */
async function printsAnotherMessage(machine: Machine): Promise<void> {
  const usual = field('message').defaultValue;
  while (usual.startsWith((await machine.screen.waitFor(PRINTED))[1])) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

form.addEventListener('input', update);
form.addEventListener('submit', writeAndBoot);
update();
runLesson([
  (machine) => machine.screen.waitFor('No bootable device'),
  (machine) => machine.screen.waitFor(PRINTED),
  printsAnotherMessage,
  answer(async (text, { qmp }) => {
    const { running } = await qmp.execute('query-status');
    const { control } = await qmp.execute('__drivebay_query-registers');
    return (
      !running && Number(`0x${text.replace(/^0x/, '')}`) === Number(control.find(({ name }) => name === 'rip')?.value)
    );
  }),
]);
