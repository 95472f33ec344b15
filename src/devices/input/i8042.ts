import type { IrqLine } from '../../hardware/irq.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';
import type { Keyboard } from './keyboard.ts';
import type { Mouse } from './mouse.ts';

const Port = { Data: 0x60, Command: 0x64 } as const;
const Status = { OutputFull: 0x01, SystemFlag: 0x04, Command: 0x08, Unlocked: 0x10, FromMouse: 0x20 } as const;
/** The bits of the command byte. */
const Mode = { KeyboardIrq: 0x01, MouseIrq: 0x02, KeyboardOff: 0x10, MouseOff: 0x20, Translate: 0x40 } as const;
const OutputPort = { NotReset: 0x01, A20: 0x02, OutputFull: 0x10, FromMouse: 0x20, ClockAndData: 0xcc } as const;

const Command = {
  None: 0x00,
  ReadMode: 0x20,
  WriteMode: 0x60,
  DisableMouse: 0xa7,
  EnableMouse: 0xa8,
  TestMousePort: 0xa9,
  SelfTest: 0xaa,
  TestKeyboardPort: 0xab,
  DisableKeyboard: 0xad,
  EnableKeyboard: 0xae,
  ReadInputPort: 0xc0,
  ReadOutputPort: 0xd0,
  WriteOutputPort: 0xd1,
  EchoAsKeyboard: 0xd2,
  EchoAsMouse: 0xd3,
  WriteToMouse: 0xd4,
  DisableA20: 0xdd,
  EnableA20: 0xdf,
  /** The low four bits choose, by being clear, the bits of the output port to pulse. */
  Pulse: 0xf0,
} as const;

const SELF_TEST_PASSED = 0x55;
const PORT_TEST_PASSED = 0x00;
const INPUT_PORT_UNLOCKED = 0x80;

/** Where a byte for the output buffer comes from. */
const Source = { None: 0, Keyboard: 1, Mouse: 2, Controller: 3, ControllerAsMouse: 4 } as const;

export interface I8042Wiring {
  ports: PortBus;
  keyboard: Keyboard;
  mouse: Mouse;
  keyboardIrq: IrqLine;
  mouseIrq: IrqLine;
  setA20(enabled: boolean): void;
  resetSystem(): void;
}

const POWER_ON = {
  status: Status.Command | Status.Unlocked,
  mode: Mode.KeyboardIrq | Mode.MouseIrq,
  outputPort: OutputPort.NotReset | OutputPort.A20 | OutputPort.ClockAndData,
  /** The command that the next write to the data port belongs to. */
  command: Command.None as number,
  /** Whose byte the output buffer stands for. It stays with its source until it is read. */
  source: Source.None as number,
  /** What the data port gave last, and gives again while the buffer is empty. */
  lastRead: 0,
  reply: 0,
  replySource: Source.None as number,
};

/** The keyboard controller, with its mouse port. */
export class I8042 implements Part {
  readonly name = 'i8042';
  readonly version = 1;
  readonly state = { ...POWER_ON };

  readonly #commands: Partial<Record<number, () => void>> = {
    [Command.ReadMode]: () => this.#reply(this.state.mode),
    [Command.DisableMouse]: () => (this.state.mode |= Mode.MouseOff),
    [Command.EnableMouse]: () => (this.state.mode &= ~Mode.MouseOff),
    [Command.TestMousePort]: () => this.#reply(PORT_TEST_PASSED),
    [Command.SelfTest]: () => {
      this.state.status |= Status.SystemFlag;
      this.#reply(SELF_TEST_PASSED);
    },
    [Command.TestKeyboardPort]: () => this.#reply(PORT_TEST_PASSED),
    [Command.DisableKeyboard]: () => (this.state.mode |= Mode.KeyboardOff),
    [Command.EnableKeyboard]: () => (this.state.mode &= ~Mode.KeyboardOff),
    [Command.ReadInputPort]: () => this.#reply(INPUT_PORT_UNLOCKED),
    [Command.ReadOutputPort]: () => this.#reply(this.state.outputPort),
    [Command.DisableA20]: () => this.#setOutputPort(this.state.outputPort & ~OutputPort.A20),
    [Command.EnableA20]: () => this.#setOutputPort(this.state.outputPort | OutputPort.A20),
  };

  /** What a write to the data port does after each command. Talking to a device switches its port on. */
  readonly #dataCommands: Partial<Record<number, (value: number) => void>> = {
    [Command.None]: (value) => {
      this.wiring.keyboard.receive(value);
      this.state.mode &= ~Mode.KeyboardOff;
    },
    [Command.WriteMode]: (value) => {
      this.state.mode = value;
      this.wiring.keyboard.state.translated = (value & Mode.Translate) !== 0;
      this.#driveIrqs();
    },
    [Command.WriteOutputPort]: (value) => {
      this.#setOutputPort(value);
      if (!(value & OutputPort.NotReset)) this.wiring.resetSystem();
    },
    [Command.EchoAsKeyboard]: (value) => this.#reply(value),
    [Command.EchoAsMouse]: (value) => this.#reply(value, Source.ControllerAsMouse),
    [Command.WriteToMouse]: (value) => {
      this.wiring.mouse.receive(value);
      this.state.mode &= ~Mode.MouseOff;
    },
  };

  constructor(private readonly wiring: I8042Wiring) {
    const { ports, keyboard, mouse } = wiring;
    ports.map(Port.Data, 1, { read: () => this.#readData(), write: (_, value) => this.#writeData(value) });
    ports.map(Port.Command, 1, { read: () => this.state.status, write: (_, value) => this.#writeCommand(value) });
    keyboard.onOutput = mouse.onOutput = () => this.#fillBuffer();
  }

  reset(): void {
    Object.assign(this.state, POWER_ON);
    this.#driveIrqs();
  }

  #writeCommand(command: number): void {
    if ((command & Command.Pulse) === Command.Pulse) {
      if (!(command & OutputPort.NotReset)) this.wiring.resetSystem();
    } else if (command !== Command.None && this.#dataCommands[command]) {
      this.state.command = command;
    } else {
      this.#commands[command]?.();
      this.#fillBuffer();
    }
  }

  #writeData(value: number): void {
    const { command } = this.state;
    this.state.command = Command.None;
    this.#dataCommands[command]?.(value);
    this.#fillBuffer();
  }

  #readData(): number {
    const { state } = this;
    if (!(state.status & Status.OutputFull)) return state.lastRead;
    const { source } = state;
    // The line falls between two bytes, as the interrupt controller needs an edge for each.
    this.#showBuffer(Source.None);
    if (source === Source.Keyboard || source === Source.Mouse) {
      state.lastRead = this.wiring[source === Source.Mouse ? 'mouse' : 'keyboard'].take() ?? state.lastRead;
    } else {
      state.lastRead = state.reply;
      state.replySource = Source.None;
    }
    this.#fillBuffer();
    return state.lastRead;
  }

  #reply(value: number, source: number = Source.Controller): void {
    this.state.reply = value;
    this.state.replySource = source;
  }

  #setOutputPort(value: number): void {
    this.state.outputPort = value;
    this.wiring.setA20((value & OutputPort.A20) !== 0);
  }

  #fillBuffer(): void {
    const { status, mode, replySource } = this.state;
    if (status & Status.OutputFull) return;
    if (replySource !== Source.None) this.#showBuffer(replySource);
    else if (this.wiring.keyboard.hasOutput && !(mode & Mode.KeyboardOff)) this.#showBuffer(Source.Keyboard);
    else if (this.wiring.mouse.hasOutput && !(mode & Mode.MouseOff)) this.#showBuffer(Source.Mouse);
  }

  #showBuffer(source: number): void {
    const { state } = this;
    state.source = source;
    state.status &= ~(Status.OutputFull | Status.FromMouse);
    state.outputPort &= ~(OutputPort.OutputFull | OutputPort.FromMouse);
    if (source !== Source.None) {
      const fromMouse = source === Source.Mouse || source === Source.ControllerAsMouse;
      state.status |= Status.OutputFull | (fromMouse ? Status.FromMouse : 0);
      state.outputPort |= OutputPort.OutputFull | (fromMouse ? OutputPort.FromMouse : 0);
    }
    this.#driveIrqs();
  }

  #driveIrqs(): void {
    const { status, mode } = this.state;
    const buffer = status & (Status.OutputFull | Status.FromMouse);
    const keyboardMayInterrupt = (mode & (Mode.KeyboardIrq | Mode.KeyboardOff)) === Mode.KeyboardIrq;
    this.wiring.keyboardIrq(buffer === Status.OutputFull && keyboardMayInterrupt);
    this.wiring.mouseIrq((buffer & Status.FromMouse) !== 0 && (mode & Mode.MouseIrq) !== 0);
  }
}
