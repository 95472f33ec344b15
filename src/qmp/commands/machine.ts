import { ClassedError } from '../errors.ts';
import { programCounter } from '../guest-memory.ts';
import type { Handlers } from '../handlers.ts';
import { findObject } from '../lookup.ts';

const CPU_PATH = '/machine/unattached/device[0]';

export const machine: Handlers<'machine'> = {
  'query-name': (_, { machine }) => ({ name: machine.name }),
  'query-uuid': (_, { machine }) => ({ UUID: machine.uuid }),
  'query-kvm': () => ({ enabled: false, present: false }),
  'query-target': () => ({ arch: 'x86_64' }),
  'query-current-machine': (_, { machine }) => ({ 'wakeup-suspend-support': machine.config.acpi ?? true }),
  'query-memory-size-summary': (_, { machine }) => ({ 'base-memory': machine.memorySize, 'plugged-memory': 0 }),
  'query-pci': (_, { machine }) => machine.pci.describe(),
  '__drivebay_query-boot-order': (_, { machine }) => ({ order: machine.bootOrder }),
  '__drivebay_set-boot-order': ({ order }, { machine }) => void (machine.bootOrder = order),

  'query-machines': (_, { machine }) => [
    {
      name: findObject(machine, '/machine').type.replace(/-machine$/, ''),
      alias: 'pc',
      'is-default': true,
      'cpu-max': 1,
      'hotpluggable-cpus': false,
      'numa-mem-supported': false,
      deprecated: false,
      'default-cpu-type': findObject(machine, CPU_PATH).type,
      'default-ram-id': 'pc.ram',
    },
  ],

  'query-cpus-fast': (_, { server }) => [
    {
      'cpu-index': 0,
      'qom-path': CPU_PATH,
      'thread-id': server.host.system?.processId ?? 0,
      props: { 'socket-id': 0, 'core-id': 0, 'thread-id': 0 },
      target: 'x86_64',
    },
  ],

  'query-cpus'(_, { machine }) {
    const registers = machine.cpu.registers();
    return [{ CPU: 0, current: true, halted: registers.halted, pc: BigInt.asIntN(64, programCounter(registers)) }];
  },

  'query-balloon'() {
    throw new ClassedError('DeviceNotActive', 'No balloon device has been activated');
  },

  'x-query-jit'(_, { machine }) {
    const counters = Object.entries(machine.cpu.statistics());
    const width = Math.max(...counters.map(([name]) => name.length));
    return { 'human-readable-text': counters.map(([name, value]) => `${name.padEnd(width)} ${value}\n`).join('') };
  },
};
