import type { Handlers } from '../handlers.ts';

export const runState: Handlers<'run-state'> = {
  'query-status': (_, { machine: { status, running } }) => ({ status, singlestep: false, running }),
  stop: (_, { machine }) => machine.pause(),
  // After a migration, the images have to be had back from its destination first.
  cont: (_, { machine }) =>
    machine.blocks.handedOver && !machine.held
      ? machine.blocks.takeOver().then(() => machine.resume())
      : machine.resume(),
  quit: (_, { machine }) => machine.quit(),
  system_reset: (_, { machine }) => machine.reset(),
  system_powerdown: (_, { machine }) => machine.powerDown(),
  system_wakeup: (_, { machine }) => machine.wakeUp(),
  'inject-nmi': (_, { machine }) => machine.nmi(),

  'set-action'({ reboot, shutdown, panic }, { machine: { actions } }) {
    actions.reboot = reboot ?? actions.reboot;
    actions.shutdown = shutdown ?? actions.shutdown;
    actions.panic = panic ?? actions.panic;
  },
};
