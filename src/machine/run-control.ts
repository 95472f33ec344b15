import type { Actions } from './config.ts';
import { Emitter, type MachineEvents, type ShutdownCause } from './events.ts';

/** The states of QMP's RunState that a machine can be in. */
export type RunState = 'running' | 'suspended' | StopReason;
export type StopReason =
  | 'prelaunch'
  | 'paused'
  | 'shutdown'
  | 'io-error'
  | 'guest-panicked'
  | 'internal-error'
  | 'debug'
  | 'inmigrate'
  | 'finish-migrate'
  | 'postmigrate'
  | 'save-vm'
  | 'restore-vm';

const isGuest = (cause: ShutdownCause): boolean => cause.startsWith('guest-');

/** QEMU's run state, with its events and the policy of set-action. Every method is safe inside a device callback. */
export abstract class RunControl {
  readonly events = new Emitter<MachineEvents>();
  readonly actions: Actions = { reboot: 'reset', shutdown: 'poweroff', panic: 'shutdown' };
  #status: RunState = 'prelaunch';
  #exited = false;
  /** While the machine is held: the state that it is to have afterwards. */
  #next: RunState | undefined;

  /** Runs the task now or, if the CPU is in the middle of an instruction, as soon as that has ended. */
  abstract betweenInstructions(task: () => void): void;
  /** Starts or stops guest time and the CPU. */
  protected abstract setRunning(running: boolean): void;
  protected abstract resetParts(kind: 'reset' | 'wakeup'): void;

  get status(): RunState {
    return this.#status;
  }

  get running(): boolean {
    return this.#status === 'running';
  }

  get held(): boolean {
    return this.#next !== undefined;
  }

  /**
   * Keeps the machine stopped while its state is saved or replaced. Until `release`, cont and stop only choose what
   * follows. Returns the state that it had. Unlike the other methods, this one is not for a device's callback.
   */
  hold(reason: StopReason): RunState {
    const status = this.#status;
    if (this.held) throw new Error(`The machine is busy, in the state '${status}'`);
    this.#next = status;
    this.#enter(reason);
    if (status === 'running') this.events.emit('STOP');
    return status;
  }

  /** `choose` may overrule the state that the machine would go on in. */
  release(choose = (next: RunState): RunState => next): void {
    const next = choose(this.#next!);
    this.#next = undefined;
    this.#enter(next);
    if (this.running) this.events.emit('RESUME');
  }

  /** QMP's cont. */
  resume(): void {
    const status = this.#next ?? this.#status;
    if (status === 'shutdown' || status === 'internal-error') {
      throw new Error('Resetting the Virtual Machine is required');
    }
    if (this.#status === 'finish-migrate') throw new Error('Migration is not finalized yet');
    if (status === 'running' || status === 'suspended') return;
    if (this.held) return void (this.#next = 'running');
    this.#enter('running');
    this.events.emit('RESUME');
  }

  /** QMP's stop. Does nothing unless the machine runs. */
  pause(reason: StopReason = 'paused'): void {
    this.betweenInstructions(() => {
      if (this.#next === 'running') this.#next = reason;
      if (!this.running) return;
      this.#enter(reason);
      this.events.emit('STOP');
    });
  }

  /** QMP's system_reset. */
  reset(cause: ShutdownCause = 'host-qmp-system-reset'): void {
    if (this.actions.reboot === 'shutdown') return this.shutdown(cause);
    this.betweenInstructions(() => {
      this.resetParts('reset');
      if (!this.running && !this.held) this.#enter('prelaunch');
      this.events.emit('RESET', { guest: isGuest(cause), reason: cause });
    });
  }

  /** Turns the machine off, or pauses it if the shutdown action says so. */
  shutdown(cause: ShutdownCause): void {
    this.betweenInstructions(() => {
      this.events.emit('SHUTDOWN', { guest: isGuest(cause), reason: cause });
      if (this.actions.shutdown === 'pause') return this.pause('shutdown');
      this.exit(cause === 'guest-panic' && this.actions.panic === 'exit-failure' ? 1 : 0);
    });
  }

  /** QMP's quit: a shutdown that no action can turn into a pause. */
  quit(cause: ShutdownCause = 'host-qmp-quit'): void {
    this.actions.shutdown = 'poweroff';
    this.shutdown(cause);
  }

  /** Ends the machine with no QMP event. */
  exit(code: number): void {
    this.betweenInstructions(() => {
      if (this.#exited) return;
      this.#exited = true;
      this.#enter('shutdown');
      this.events.emit('exit', { code });
    });
  }

  /** The guest reported a panic. */
  panic(): void {
    const { panic, shutdown } = this.actions;
    const action =
      panic === 'none'
        ? 'run'
        : panic === 'pause' || (panic === 'shutdown' && shutdown === 'pause')
          ? 'pause'
          : 'poweroff';
    this.events.emit('GUEST_PANICKED', { action });
    if (action !== 'run') this.pause('guest-panicked');
    if (action === 'poweroff') this.shutdown('guest-panic');
  }

  /** The guest entered ACPI's S3. */
  suspend(): void {
    this.betweenInstructions(() => {
      if (!this.running) return;
      this.#enter('suspended');
      this.events.emit('SUSPEND');
    });
  }

  /** QMP's system_wakeup. */
  wakeUp(): void {
    if (this.#status !== 'suspended') throw new Error('Unable to wake up: guest is not in suspended state');
    this.resetParts('wakeup');
    this.#enter('running');
    this.events.emit('WAKEUP');
  }

  #enter(status: RunState): void {
    const wasRunning = this.running;
    this.#status = this.#exited ? 'shutdown' : status;
    if (this.running !== wasRunning) this.setRunning(this.running);
  }
}
