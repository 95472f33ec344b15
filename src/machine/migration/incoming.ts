import { messageOf } from '../../block/error.ts';
import type { Machine } from '../machine.ts';
import type { Codec } from '../snapshot/codec.ts';
import { StagedState } from '../snapshot/restore.ts';
import type { Inlet } from './channel.ts';
import type { MigrationListener, MigrationStatus } from './settings.ts';

/** Receives a state into a machine that is held in 'inmigrate'. After a failure it still is, and as it was. */
export class IncomingMigration {
  status: MigrationStatus = 'setup';
  error: string | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly codec: Codec,
    private readonly listener: MigrationListener,
  ) {}

  /** Never rejects: `status` and `error` tell how it ended. */
  async run(inlet: Inlet): Promise<void> {
    const { machine } = this;
    const stopWatching = machine.events.on('exit', () => inlet.close());
    this.#enter('setup');
    try {
      await inlet.receive((stream) => {
        this.#enter('active');
        return StagedState.use(machine, stream, this.codec, (state) => this.#adopt(state));
      });
    } catch (error) {
      this.error = messageOf(error);
      this.#enter('failed');
    }
    stopWatching();
  }

  async #adopt(state: StagedState): Promise<void> {
    const { machine } = this;
    try {
      await machine.blocks.takeOver();
      await state.apply();
    } catch (error) {
      await machine.blocks.handOver();
      throw error;
    }
    machine.release((next) => (state.status === 'running' && next !== 'running' ? 'paused' : state.status));
    this.#enter('completed');
  }

  #enter(status: MigrationStatus): void {
    this.listener.status((this.status = status));
  }
}
