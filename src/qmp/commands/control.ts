import { COMMANDS } from '../../qapi/generated/checks.ts';
import type { VersionInfo } from '../../qapi/generated/types.ts';
import { VERSION } from '../../qapi/generated/version.ts';
import { isYankable } from '../chardev/frontend.ts';
import { ClassedError } from '../errors.ts';
import type { Handlers } from '../handlers.ts';

export const VERSION_INFO: VersionInfo = { qemu: { major: 8, minor: 1, micro: 0 }, package: `Drivebay ${VERSION}` };

export const control: Handlers<'control'> = {
  qmp_capabilities: ({ enable = [] }, { session }) => session?.negotiate(enable),
  'query-version': () => VERSION_INFO,
  'query-commands': () => Object.keys(COMMANDS).map((name) => ({ name })),
  'query-yank': (_, { machine }) => machine.chardevs.all.filter(isYankable).map(({ id }) => ({ type: 'chardev', id })),

  yank({ instances }, { machine }) {
    const chardevs = instances.map((item) => (item.type === 'chardev' ? machine.chardevs.find(item.id) : undefined));
    if (!chardevs.every(isYankable)) throw new ClassedError('DeviceNotFound', 'Instance not found');
    for (const chardev of chardevs) chardev.yank();
  },

  'migrate-pause'() {
    throw new Error('migrate-pause is currently only supported during postcopy-active state');
  },
};
