import { asChange, transact } from '../block-jobs/actions.ts';
import { Site } from '../block-jobs/site.ts';
import type { Handlers } from '../handlers.ts';

export const transaction: Handlers<'transaction'> = {
  'block-dirty-bitmap-add': asChange('block-dirty-bitmap-add'),
  'block-dirty-bitmap-remove': asChange('block-dirty-bitmap-remove'),
  'block-dirty-bitmap-clear': asChange('block-dirty-bitmap-clear'),
  'block-dirty-bitmap-enable': asChange('block-dirty-bitmap-enable'),
  'block-dirty-bitmap-disable': asChange('block-dirty-bitmap-disable'),
  'block-dirty-bitmap-merge': asChange('block-dirty-bitmap-merge'),

  transaction: ({ actions, properties }, { server }) =>
    transact(Site.of(server), actions, properties?.['completion-mode'] === 'grouped'),
};
