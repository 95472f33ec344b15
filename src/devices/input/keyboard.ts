import type { Clock } from '../../hardware/clock.ts';
import type { MemoryBus } from '../../hardware/memory.ts';
import type { Part } from '../../hardware/state.ts';
import { KeyQueue } from './key-queue.ts';
import { EXTENDED_PREFIX, type KeyName, MAKE_CODES } from './keycodes.ts';
import { chordsFor } from './layout.ts';
import { type Ps2Commands, Ps2Device, type Ps2State, ps2State, Reply } from './ps2.ts';
import { MODIFIER_BITS, scanCodes, translate } from './scancodes.ts';

const Command = {
  Null: 0x00,
  SetLeds: 0xed,
  Echo: 0xee,
  ScanCodeSet: 0xf0,
  Identify: 0xf2,
  SetTypematicRate: 0xf3,
  Enable: 0xf4,
  DefaultsAndDisable: 0xf5,
  Defaults: 0xf6,
  AllKeysRepeatAndBreak: 0xfa,
  KeyMakeAndBreak: 0xfc,
  Reset: 0xff,
} as const;

const Led = { Scroll: 1, Num: 2, Caps: 4 } as const;
const MF2_KEYBOARD_ID = [0xab, 0x83];
const DEFAULT_SET = 2;
const LAST_SET = 3;
/** QEMU's pause between the events of send-key. */
const DEFAULT_HOLD_MS = 10;
const TYPING_HOLD_MS = 1;

interface KeyboardState extends Ps2State {
  /** How many bytes at the front of `output` answer the last command. */
  replyLength: number;
  scanning: boolean;
  scanCodeSet: number;
  /** The controller's translation is applied here, as bytes are queued, so that the buffer fills as QEMU's does. */
  translated: boolean;
  leds: number;
  modifiers: number;
}

const initialState = (): KeyboardState => ({
  ...ps2State(),
  replyLength: 0,
  scanning: true,
  scanCodeSet: DEFAULT_SET,
  translated: false,
  leds: 0,
  modifiers: 0,
});

/** A PS/2 keyboard. Key repeat is left to the host, which sends further presses. */
export class Keyboard extends Ps2Device implements Part {
  readonly name = 'keyboard';
  readonly version = 1;
  readonly state = initialState();
  readonly #queue: KeyQueue;

  protected readonly commands: Ps2Commands = {
    [Command.Null]: () => this.acknowledge(),
    [Command.SetLeds]: (leds) => this.#configure({ leds }),
    [Command.Echo]: () => this.reply(Command.Echo),
    [Command.ScanCodeSet]: (set) => {
      if (set === 0) this.acknowledge(...this.#asSeen([this.state.scanCodeSet]));
      else if (set <= LAST_SET) this.#configure({ scanCodeSet: set });
      else this.refuse();
    },
    [Command.Identify]: () => this.acknowledge(...this.#asSeen(MF2_KEYBOARD_ID)),
    [Command.SetTypematicRate]: (_rate) => this.acknowledge(),
    [Command.Enable]: () => this.#configure({ scanning: true }),
    [Command.DefaultsAndDisable]: () => this.#restoreDefaults(false),
    [Command.Defaults]: () => this.#restoreDefaults(true),
    [Command.AllKeysRepeatAndBreak]: () => this.acknowledge(),
    [Command.KeyMakeAndBreak]: (_key) => this.acknowledge(),
    [Command.Reset]: () => this.#restoreDefaults(true, Reply.SelfTestPassed),
  };

  constructor({ clock, memory }: { clock: Clock; memory: MemoryBus }) {
    super();
    this.#queue = new KeyQueue(clock, memory, {
      isIdle: () => this.state.scanning && !this.hasOutput,
      offer: (name, down) => this.#offer(name, down),
    });
  }

  reset(): void {
    Object.assign(this.state, initialState());
    // Keys that a hung guest never took must not land in the next one's boot menu.
    this.#queue.clear();
  }

  afterLoad(): void {
    this.#queue.resume();
  }

  get leds(): { scroll: boolean; num: boolean; caps: boolean } {
    const lit = (led: number): boolean => (this.state.leds & led) !== 0;
    return { scroll: lit(Led.Scroll), num: lit(Led.Num), caps: lit(Led.Caps) };
  }

  /** The key for one of QMP's key numbers, which are set 1 codes with bit 7 standing for the E0 prefix. */
  nameOf(number: number): KeyName {
    if (number < 0 || number > 0xff) return 'unmapped';
    const code = number & 0x80 ? (EXTENDED_PREFIX << 8) | (number & 0x7f) : number;
    return (Object.keys(MAKE_CODES) as KeyName[]).find((name) => MAKE_CODES[name][0] === code) ?? 'unmapped';
  }

  /** Presses or releases a key: at once, unless earlier input is still waiting. */
  key(name: KeyName, down: boolean): void {
    this.#queue.addEvent(name, down);
  }

  /** Presses keys in order and releases them in reverse, with `holdMs` of guest time after each event. */
  sendKeys(names: KeyName[], holdMs?: number): void {
    this.#queue.addChord(names, holdMs || DEFAULT_HOLD_MS, false);
  }

  /** Types text on a US layout, as fast as the guest takes it. Throws, before typing any, if a character has no key. */
  type(text: string): void {
    for (const chord of chordsFor(text, this.leds.caps)) this.#queue.addChord(chord, TYPING_HOLD_MS, true);
  }

  /** Resolves when all input so far has reached the keyboard's buffer. */
  drained(): Promise<void> {
    return this.#queue.drained();
  }

  override take(): number | undefined {
    if (this.state.replyLength > 0) this.state.replyLength--;
    const byte = super.take();
    if (!this.hasOutput) this.#queue.resume();
    return byte;
  }

  protected refuse(): void {
    this.reply(Reply.Resend);
  }

  /** A reply overtakes waiting scan codes, and replaces what is unread of the one before. */
  protected override reply(...bytes: number[]): void {
    this.state.output.splice(0, this.state.replyLength, ...bytes);
    this.state.replyLength = bytes.length;
    this.onOutput();
  }

  #configure(settings: Partial<KeyboardState>, ...reply: number[]): void {
    Object.assign(this.state, settings);
    this.acknowledge(...reply);
  }

  #restoreDefaults(scanning: boolean, ...reply: number[]): void {
    this.#configure({ output: [], replyLength: 0, scanCodeSet: DEFAULT_SET, leds: 0, scanning }, ...reply);
  }

  #asSeen(bytes: number[]): number[] {
    return this.state.translated ? translate(bytes) : bytes;
  }

  #offer(name: KeyName, down: boolean): boolean {
    const { state } = this;
    if (!state.scanning) return true;
    const bytes = this.#asSeen(scanCodes(state.scanCodeSet, name, down, state.modifiers));
    if (!this.hasRoom(bytes.length)) return false;
    const modifier = MODIFIER_BITS[name] ?? 0;
    state.modifiers = down ? state.modifiers | modifier : state.modifiers & ~modifier;
    this.send(bytes);
    return true;
  }
}
