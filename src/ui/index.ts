// The entry of dist/drivebay.js.
import { MachineElement } from './element/machine-element.ts';
import { define } from './shared/styles.ts';

export * from '../client/index.ts';

define('drivebay-machine', MachineElement);
