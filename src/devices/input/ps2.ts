/** What both kinds of device answer to commands. */
export const Reply = { Acknowledge: 0xfa, Resend: 0xfe, SelfTestPassed: 0xaa } as const;

const BUFFER_SIZE = 16;
const NO_COMMAND = -1;

export interface Ps2State {
  /** Bytes for the controller, oldest first. */
  output: number[];
  /** The command that waits for its argument. */
  command: number;
}

export const ps2State = (): Ps2State => ({ output: [], command: NO_COMMAND });

/** A command's effect. A handler that declares a parameter runs when the argument byte has come. */
export type Ps2Commands = Partial<Record<number, (argument: number) => void>>;

/** What a keyboard and a mouse share: the buffer towards the controller, and command dispatch. */
export abstract class Ps2Device {
  abstract readonly state: Ps2State;
  /** Set by the controller; called when bytes were added to the buffer. */
  onOutput: () => void = () => {};
  protected abstract readonly commands: Ps2Commands;

  get hasOutput(): boolean {
    return this.state.output.length > 0;
  }

  /** The controller takes the next byte, if there is one. */
  take(): number | undefined {
    return this.state.output.shift();
  }

  /** The controller sends a byte. */
  receive(byte: number): void {
    const { state } = this;
    const waiting = this.commands[state.command];
    state.command = NO_COMMAND;
    if (waiting) return waiting(byte);
    const command = this.commands[byte];
    if (!command) return this.refuse();
    if (command.length === 0) return command(byte);
    state.command = byte;
    this.reply(Reply.Acknowledge);
  }

  /** Meets a command that the device does not know. */
  protected abstract refuse(): void;

  protected hasRoom(length: number): boolean {
    return this.state.output.length + length <= BUFFER_SIZE;
  }

  /** Queues input. The caller has checked that there is room. */
  protected send(bytes: number[]): void {
    this.state.output.push(...bytes);
    this.onOutput();
  }

  /** Queues an answer to a command. It is dropped whole if it does not fit. */
  protected reply(...bytes: number[]): void {
    if (this.hasRoom(bytes.length)) this.send(bytes);
  }

  protected acknowledge(...bytes: number[]): void {
    this.reply(Reply.Acknowledge, ...bytes);
  }
}
