import type { Handlers } from '../handlers.ts';

export const blockdev: Handlers<'blockdev'> = {
  async 'blockdev-add'(options, { machine }) {
    // In the schema, a format that QEMU lacks has a downstream name.
    await machine.blocks.add({ ...options, driver: options.driver.replace('__drivebay_', '') });
  },

  'blockdev-del': (args, { machine }) => machine.blocks.delete(args['node-name']),
};
