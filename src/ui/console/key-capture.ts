import type { GuestInput } from '../model/guest-input.ts';
import { isReleaseKey } from './release-key.ts';

/** A touch keyboard reports Backspace only when there is something to delete. */
const FILLER = '__';

interface KeyCaptureHost {
  input: GuestInput;
  release(): void;
  /** Whether plain Ctrl+V pastes. A graphical guest has a clipboard of its own, and gets the keys. */
  pastesOnControlV(): boolean;
}

/** Sends the guest what is typed while a text area has the focus. Only a text area gets dead keys and touch keyboards. */
export function captureKeys(area: HTMLTextAreaElement, host: KeyCaptureHost): void {
  const { input } = host;
  let seen = '';
  const refill = (): void => {
    area.value = seen = FILLER;
  };
  refill();

  const isPaste = ({ key, ctrlKey, shiftKey, metaKey, altKey }: KeyboardEvent): boolean =>
    key.toLowerCase() === 'v' && !altKey && (metaKey || (ctrlKey && (shiftKey || host.pastesOnControlV())));

  /** Compares with what the guest has had, because a touch keyboard revises the word that it is composing. */
  const sendEdit = (): void => {
    let kept = 0;
    while (kept < seen.length && seen[kept] === area.value[kept]) kept++;
    for (let erased = kept; erased < seen.length; erased++) input.tap('backspace');
    input.typeByHand(area.value.slice(kept));
    refill();
  };

  area.addEventListener('keydown', (event) => {
    event.stopPropagation();
    if (event.isComposing || isPaste(event)) return;
    if (isReleaseKey(event)) host.release();
    else if (!input.keyDown(event)) return;
    event.preventDefault();
  });
  area.addEventListener('keyup', (event) => {
    event.stopPropagation();
    event.preventDefault();
    input.keyUp(event);
  });
  area.addEventListener('input', (event) => (event as InputEvent).isComposing || sendEdit());
  area.addEventListener('compositionend', sendEdit);
  area.addEventListener('paste', (event) => {
    event.preventDefault();
    input.paste(event.clipboardData?.getData('text/plain') ?? '');
  });
  area.addEventListener('focus', () => area.setSelectionRange(area.value.length, area.value.length));
  area.addEventListener('blur', () => input.releaseKeys());
}
