import type { Machine } from '../../machine/machine.ts';
import type { InputEvent, KeyValue, QKeyCode } from '../../qapi/generated/types.ts';
import type { Handlers } from '../handlers.ts';
import { checkScreen } from '../lookup.ts';

/** QEMU numbers its input devices in the order of their making, and the keyboard comes first. */
const MOUSE_INDEX = 2;

const takesInput = ({ status }: Machine): boolean => status === 'running' || status === 'suspended';

const keyName = ({ keyboard }: Machine, key: KeyValue): QKeyCode =>
  key.type === 'qcode' ? key.data : keyboard.nameOf(key.data);

function deliver(machine: Machine, { type, data }: InputEvent): void {
  if (type === 'key') machine.keyboard.key(keyName(machine, data.key), data.down);
  else if (type === 'btn') machine.mouse.button(data.button, data.down);
  else machine.mouse.move(data.axis === 'x' ? data.value : 0, data.axis === 'y' ? data.value : 0);
}

export const input: Handlers<'input'> = {
  'query-mice': () => [{ name: 'QEMU PS/2 Mouse', index: MOUSE_INDEX, current: true, absolute: false }],

  'send-key'({ keys, 'hold-time': holdTime }, { machine }) {
    const names = keys.map((key) => keyName(machine, key));
    if (takesInput(machine)) machine.keyboard.sendKeys(names, holdTime && holdTime > 0 ? holdTime : undefined);
  },

  'input-send-event'({ device, head, events }, { machine }) {
    checkScreen(machine, device, head);
    if (!takesInput(machine)) throw new Error('VM not running');
    if (events.some(({ type }) => type === 'abs')) throw new Error('Input handler not found for event type abs');
    for (const event of events) deliver(machine, event);
    if (events.some(({ type }) => type !== 'key')) machine.mouse.sync();
  },
};
