import type { Handlers } from '../handlers.ts';

export const blockdev: Handlers<'blockdev'> = {
  'blockdev-add': async (options, { machine }) => void (await machine.blocks.add({ ...options })),
  'blockdev-del': (args, { machine }) => machine.blocks.delete(args['node-name']),
};
