import { routine } from '../../wasm/index.ts';
import { x87Control, x87Status, x87Top, x87Valid } from '../state/registers.ts';
import { INITIAL_CONTROL, lastCode, lastData, lastOpcode } from './state.ts';

/** What FNINIT does. It is also the power-on state, as in QEMU, so that a boot sector finds the x87 ready. */
export const resetX87 = routine('resetX87', [], [], (f) => {
  f.set(x87Control, INITIAL_CONTROL);
  const pointers = [lastOpcode, ...Object.values(lastCode), ...Object.values(lastData)];
  for (const field of [x87Status, x87Top, x87Valid, ...pointers]) f.set(field, 0);
});
