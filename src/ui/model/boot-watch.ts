// Notices when a boot has failed, and explains why.
import type { CpuException, MediumKind } from '../../client/index.ts';
import { checkBootable } from '../inspector/boot-check.ts';
import { fromBase64, hex } from '../shared/format.ts';
import type { MachineModel } from './machine-model.ts';

const POLL_MS = 500;
/** SeaBIOS has tried every drive. */
const GAVE_UP = /^No bootable device/m;
/** SeaBIOS has jumped to a hard disk's first sector, and that has printed nothing. */
const SILENT_DISK = /^Booting from Hard Disk\.\.\.$(?![^])/m;

const EXCEPTION_NAMES: Record<number, string> = {
  0: 'divide error',
  1: 'debug',
  3: 'breakpoint',
  4: 'overflow',
  5: 'bound range exceeded',
  6: 'invalid opcode',
  7: 'FPU not available',
  8: 'double fault',
  10: 'invalid TSS',
  11: 'segment not present',
  12: 'stack fault',
  13: 'general protection',
  14: 'page fault',
  16: 'x87 error',
  17: 'alignment check',
  19: 'SIMD error',
};

/** The exceptions that led to the triple fault are those that one instruction raised. Earlier ones were handled. */
export function describeChain(exceptions: CpuException[]): string[] {
  const last = exceptions.at(-1);
  const elsewhere = exceptions.findLastIndex(({ cs, rip }) => cs !== last?.cs || rip !== last.rip);
  // A guest that fails at every boot repeats the chain, which ends one exception after its double fault.
  const earlierEnd = exceptions.slice(0, -1).findLastIndex((_, index) => exceptions[index - 1]?.name === '#DF');
  return exceptions
    .slice(Math.max(elsewhere, earlierEnd) + 1)
    .map(({ vector, name, cs, rip, instruction, address, 'error-code': code }) => {
      const details = [code === undefined ? '' : `error code 0x${hex(code, 1)}`, address && `address ${address}`];
      const what = [`${name} ${EXCEPTION_NAMES[vector] ?? ''}`.trim(), ...details].filter(Boolean).join(', ');
      return `${what}, at ${hex(cs, 4)}:${hex(BigInt(rip), 4)}: ${instruction}`;
    });
}

/** Returns a sentence for each drive whose medium the BIOS cannot start. It tries all, whatever the boot order. */
async function findCauses(model: MachineModel, kinds: MediumKind[]): Promise<string[]> {
  const causes = kinds.map(async (kind) => {
    const drive = model.drives.find((each) => each.kind === kind);
    if (!drive?.medium) return [];
    const cause = await checkBootable(drive.kind, async (offset, size) => {
      const { data } = await model.observer.execute('__drivebay_block-read', { device: drive.device, offset, size });
      return fromBase64(data);
    });
    return cause ? `${drive.label}: ${drive.medium.name} ${cause}` : [];
  });
  return (await Promise.all(causes)).flat();
}

async function explain(model: MachineModel, gaveUp: boolean): Promise<void> {
  const paragraphs = await findCauses(model, gaveUp ? ['cdrom', 'floppy', 'disk'] : ['disk']);
  if (!gaveUp && !paragraphs.length) return;
  if (!paragraphs.length) paragraphs.push('No drive held a bootable medium. Insert one, then try again.');
  const actions = [{ label: 'Boot again', run: () => model.controls.reset() }];
  model.notices.post('boot', { tone: 'warn', title: 'Nothing could be booted', paragraphs, actions });
}

export function watchBoot(model: MachineModel): void {
  const { observer, notices, machine } = model;
  let explained = '';
  const poll = async (): Promise<void> => {
    const text = await machine.screen.text();
    const gaveUp = GAVE_UP.test(text);
    if (text === explained || !(gaveUp || SILENT_DISK.test(text))) return;
    explained = text;
    await explain(model, gaveUp);
  };
  const timer = setInterval(() => void model.attempt('The boot media could not be examined', poll), POLL_MS);
  void machine.closed.then(() => clearInterval(timer));

  observer.on('RESET', ({ guest }) => {
    explained = '';
    notices.dismiss('boot');
    if (!guest) notices.dismiss('fault');
  });
  observer.on('__drivebay_TRIPLE_FAULT', ({ exceptions }) => {
    const cause =
      'The CPU could not run the handler of an exception, nor that of the double fault that followed, so it reset. ' +
      'The interrupt table, the GDT or the stack is usually at fault. The exceptions were:';
    notices.post('fault', {
      tone: 'bad',
      title: 'Triple fault',
      paragraphs: [cause],
      steps: describeChain(exceptions),
    });
  });
}
