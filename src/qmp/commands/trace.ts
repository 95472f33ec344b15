import type { Handlers } from '../handlers.ts';
import type { QmpServer } from '../server.ts';
import { subscribe } from '../subscription.ts';
import { isPattern } from '../trace-switch.ts';

function select({ traces }: QmpServer, { name, vcpu }: { name: string; vcpu?: number }): string[] {
  if (vcpu) throw new Error(`invalid vCPU index ${vcpu}`);
  const names = traces.select(name);
  if (vcpu === undefined) return names;
  if (!isPattern(name)) throw new Error(`event "${name}" is not vCPU-specific`);
  return [];
}

export const trace: Handlers<'trace'> = {
  'trace-event-get-state': (args, { server }) =>
    select(server, args).map((name) => ({
      name,
      state: server.traces.isLogged(name) ? 'enabled' : 'disabled',
      vcpu: false,
    })),

  'trace-event-set-state': (args, { server }) => server.traces.setLogged(select(server, args), args.enable),
  __drivebay_subscribe: (wishes, { server, session }) => session && subscribe(server, session, wishes),
};
