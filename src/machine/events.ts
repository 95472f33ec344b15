/** QMP's ShutdownCause. */
export type ShutdownCause =
  | 'host-error'
  | 'host-qmp-quit'
  | 'host-qmp-system-reset'
  | 'host-signal'
  | 'host-ui'
  | 'guest-shutdown'
  | 'guest-reset'
  | 'guest-panic';

/** Those in capitals are QMP's events, with their data. */
export interface MachineEvents {
  STOP: undefined;
  RESUME: undefined;
  POWERDOWN: undefined;
  SUSPEND: undefined;
  SUSPEND_DISK: undefined;
  WAKEUP: undefined;
  RESET: { guest: boolean; reason: ShutdownCause };
  SHUTDOWN: { guest: boolean; reason: ShutdownCause };
  RTC_CHANGE: { offset: number; 'qom-path': string };
  GUEST_PANICKED: { action: 'pause' | 'poweroff' | 'run' };
  GUEST_CRASHLOADED: { action: 'run' };
  /** Comes before the reset, while the CPU's registers are still those of the fault. */
  tripleFault: undefined;
  /** The machine is off for good. Its owner should close it. */
  exit: { code: number };
}

type Listener<Data> = (data: Data) => void;

export class Emitter<Events> {
  readonly #listeners: { [Name in keyof Events]?: Set<Listener<Events[Name]>> } = {};

  /** Returns the function that stops listening. */
  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): () => void {
    const listeners = (this.#listeners[name] ??= new Set());
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  emit<Name extends keyof Events>(name: Name, ...[data]: Events[Name] extends undefined ? [] : [Events[Name]]): void {
    this.#listeners[name]?.forEach((listener) => listener(data as Events[Name]));
  }
}
