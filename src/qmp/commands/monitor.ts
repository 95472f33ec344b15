import type { Handlers } from '../handlers.ts';
import { checkCpuIndex } from '../lookup.ts';
import { HumanMonitor } from '../monitor/monitor.ts';

export const monitor: Handlers<'monitor'> = {
  'human-monitor-command'(args, { server }) {
    checkCpuIndex(args['cpu-index']);
    return HumanMonitor.of(server).run(args['command-line']);
  },

  '__drivebay_complete-command-line': (args, { server }) => HumanMonitor.of(server).complete(args['command-line']),
};
