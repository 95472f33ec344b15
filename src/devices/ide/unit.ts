import { CommandTrace, hex } from '../../block/drive/command-trace.ts';
import type { TraceFields, Tracer } from '../../hardware/trace.ts';
import type { BusMaster } from './bus-master.ts';
import { AT_REST, DeviceBit, emptyTaskFile, ErrorBit, setCylinder, Status, type TaskFile } from './task-file.ts';

/** What a unit has of its channel. */
export interface Cable {
  readonly busMaster: BusMaster;
  readonly tracer: Tracer;
  interrupt(): void;
}

export interface AtaCommand<Target> {
  name: string;
  /** It resets the unit first, even a busy one. */
  resets?: boolean;
  /** Decodes the registers for the trace. */
  fields?(unit: Target): TraceFields;
  run(unit: Target): void;
}

export type AtaCommands<Target> = Partial<Record<number, AtaCommand<Target>>>;

/**
 * The master or the slave of a channel: its registers, and how any command starts and ends.
 */
export abstract class Unit {
  readonly registers: TaskFile = emptyTaskFile();
  readonly cable: Cable;
  abstract readonly state: object;
  /** What a reset leaves in LBA Mid and High (ATA/ATAPI-7 volume 1, 5.15). */
  protected abstract readonly signature: number;
  protected abstract readonly commands: AtaCommands<this>;
  protected abstract readonly label: string;
  protected readonly trace: CommandTrace;

  constructor(cable: Cable) {
    this.cable = cable;
    this.trace = new CommandTrace(cable.tracer.event('ata_command'));
  }

  /** The unit owns the registers. */
  get working(): boolean {
    return (this.registers.status & (Status.Busy | Status.DataRequest)) !== 0;
  }

  reset(): void {
    this.trace.end('cut short by a reset');
    Object.assign(this.registers, emptyTaskFile());
    this.showSignature();
  }

  showSignature(): void {
    const { registers } = this;
    registers.device &= ~DeviceBit.Head;
    registers.count = registers.lbaLow = 1;
    setCylinder(registers, this.signature);
  }

  /** EXECUTE DEVICE DIAGNOSTIC, which also ends a software reset. */
  diagnose(): void {
    this.registers.device = DeviceBit.Obsolete;
    this.showSignature();
    this.registers.error = ErrorBit.DiagnosticPassed;
    this.reportDiagnosis();
  }

  execute(code: number): void {
    const command = this.commands[code];
    if (this.working && !command?.resets) return;
    if (command?.resets) this.reset();
    if (this.trace.enabled) {
      const name = command?.name ?? 'unknown command';
      this.trace.begin({ drive: this.label, command: name, code: hex(code), ...command?.fields?.(this) });
    }
    if (!command) return this.abort('not supported');
    this.registers.status = Status.Ready | Status.Busy;
    this.registers.error = 0;
    command.run(this);
  }

  /** Ends the command without an interrupt. */
  finish(status: number, result = 'ok'): void {
    this.registers.status = status;
    this.trace.end(result);
  }

  complete(status: number = AT_REST): void {
    this.finish(status);
    this.cable.interrupt();
  }

  abort(reason: string): void {
    this.abortQuietly(reason);
    this.cable.interrupt();
  }

  abortQuietly(reason: string): void {
    this.registers.error = ErrorBit.Aborted;
    this.finish(Status.Ready | Status.Error, `aborted: ${reason}`);
  }

  protected reportDiagnosis(): void {
    this.complete();
  }
}
