import type { InputButton, InputEvent, Keyboard, QKeyCode, QmpClient } from '../../client/index.ts';
import { chord, type KeyInput, type KeyStroke, KeyTranslator, plainText } from '../console/key-translator.ts';
import type { KeyboardMode } from '../console/keyboard-mode.ts';
import { Observable } from '../shared/watch.ts';

/** The user's keyboard and mouse, as input events for the guest. */
export class GuestInput extends Observable {
  readonly #translator = new KeyTranslator();
  /** On-screen modifiers, which apply to the next key. */
  readonly latched = new Set<string>();
  readonly #buttons = new Set<InputButton>();
  readonly #qmp: QmpClient;
  readonly #keyboard: Keyboard;
  readonly #report: (title: string, error: unknown) => void;

  constructor(qmp: QmpClient, keyboard: Keyboard, report: (title: string, error: unknown) => void) {
    super();
    this.#qmp = qmp;
    this.#keyboard = keyboard;
    this.#report = report;
  }

  get mode(): KeyboardMode {
    return this.#translator.mode;
  }

  setMode(mode: KeyboardMode): void {
    this.#translator.mode = mode;
    this.changed();
  }

  /** Returns whether the key was taken. */
  keyDown(event: KeyInput): boolean {
    const strokes = this.#translator.down(event);
    if (strokes) this.#withLatched(strokes);
    return Boolean(strokes);
  }

  keyUp(event: KeyInput): void {
    this.#keys(this.#translator.up(event));
  }

  releaseKeys(): void {
    this.#keys(this.#translator.releaseAll());
  }

  /** Presses and releases a named key or a character's key. */
  tap(key: string, modifiers: string[] = []): void {
    this.#withLatched(chord(modifiers, key));
  }

  /** Text from a touch keyboard or a dead key. */
  typeByHand(text: string): void {
    for (const character of plainText(text).replace(/[^\n -~]/g, '')) this.tap(character === '\n' ? 'ret' : character);
  }

  paste(text: string): void {
    // The modifiers of the paste shortcut are still down, and must be up before the first character.
    this.#keys(this.#translator.releaseAll())
      .then(() => this.#keyboard.type(plainText(text)))
      .catch((error: unknown) => this.#report('The text could not be typed', error));
  }

  toggleLatch(modifier: string): void {
    if (!this.latched.delete(modifier)) this.latched.add(modifier);
    this.changed();
  }

  move(dx: number, dy: number): void {
    void this.#send([
      { type: 'rel', data: { axis: 'x', value: Math.round(dx) } },
      { type: 'rel', data: { axis: 'y', value: Math.round(dy) } },
    ]);
  }

  button(button: InputButton, down: boolean): void {
    if (down) this.#buttons.add(button);
    else this.#buttons.delete(button);
    void this.#send([{ type: 'btn', data: { button, down } }]);
  }

  click(button: InputButton): void {
    this.button(button, true);
    this.button(button, false);
  }

  releaseButtons(): void {
    for (const button of this.#buttons) this.button(button, false);
  }

  #withLatched(strokes: KeyStroke[]): void {
    const latched = (down: boolean): KeyStroke[] => [...this.latched].map((key) => ({ key, down }));
    void this.#keys([...latched(true), ...strokes, ...latched(false)]);
    if (!this.latched.size) return;
    this.latched.clear();
    this.changed();
  }

  #keys(strokes: KeyStroke[]): Promise<void> {
    return this.#send(
      strokes.map(({ key, down }) => ({ type: 'key', data: { down, key: { type: 'qcode', data: key as QKeyCode } } })),
    );
  }

  async #send(events: InputEvent[]): Promise<void> {
    // A machine that is not running refuses input, as a PC that is off ignores its keyboard.
    if (events.length) await this.#qmp.execute('input-send-event', { events }).catch(() => {});
  }
}
