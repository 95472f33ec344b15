import type { BlockNode } from '../../block/node.ts';
import type { Machine } from '../../machine/machine.ts';
import type { MediumChange } from '../../qapi/generated/types.ts';
import type { Handlers } from '../handlers.ts';
import { findDrive } from '../lookup.ts';

/** As in QEMU, a new medium is cached as the old one was. */
function inheritedOptions(old: BlockNode | undefined): object {
  if (!old) return {};
  const { direct, noFlush, discard, detectZeroes } = old.settings;
  return {
    cache: { direct, 'no-flush': noFlush },
    discard: discard ? 'unmap' : 'ignore',
    'detect-zeroes': detectZeroes,
  };
}

/** The image is opened first, so that a bad one leaves the drive as it was. */
async function changeMedium(machine: Machine, change: MediumChange): Promise<void> {
  const drive = findDrive(machine, change);
  const { filename, format, force, 'read-only-mode': mode = 'retain' } = change;
  const readOnly = mode === 'retain' ? drive.readOnly : mode === 'read-only';
  const options = { filename, driver: format, 'read-only': readOnly, ...inheritedOptions(drive.medium) };
  const medium = await machine.blocks.open(options, { medium: drive.kind, drive: drive.label });
  try {
    await drive.changeMedium(medium, force);
  } finally {
    await medium.release();
  }
}

export const media: Handlers<'media'> = {
  eject: (args, { machine }) => findDrive(machine, args).eject(args.force),
  'blockdev-open-tray': (args, { machine }) => void findDrive(machine, args).openTray(args.force),
  'blockdev-close-tray': (args, { machine }) => findDrive(machine, args).closeTray(),
  'blockdev-remove-medium': (args, { machine }) => findDrive(machine, args).removeMedium(),
  'blockdev-change-medium': (args, { machine }) => changeMedium(machine, args),
  change: ({ device, target, arg }, { machine }) => changeMedium(machine, { device, filename: target, format: arg }),

  'blockdev-insert-medium'({ id, 'node-name': name }, { machine }) {
    const drive = findDrive(machine, { id });
    const node = machine.blocks.find(name);
    if (!node) throw new Error(`Node '${name}' not found`);
    if (machine.drives.some(({ medium }) => medium === node)) throw new Error(`Node '${name}' is already in use`);
    drive.insertMedium(node);
  },
};
