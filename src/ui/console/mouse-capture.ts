import type { InputButton } from '../../client/index.ts';
import type { GuestInput } from '../model/guest-input.ts';

/** By MouseEvent.button. */
const BUTTONS: InputButton[] = ['left', 'middle', 'right', 'side', 'extra'];
/** A finger that moves less than this many pixels is tapping. */
const TAP_SLACK = 6;

export const holdsPointer = (canvas: HTMLCanvasElement): boolean =>
  (canvas.getRootNode() as ShadowRoot).pointerLockElement === canvas;

/** Sends the guest the mouse while the canvas has pointer lock, and uses it as a touchpad while `touchpad()`. */
export function captureMouse(canvas: HTMLCanvasElement, input: GuestInput, touchpad: () => boolean): void {
  const whileLocked = <Type extends keyof HTMLElementEventMap>(
    type: Type,
    act: (event: HTMLElementEventMap[Type]) => void,
  ): void =>
    canvas.addEventListener(type, (event) => {
      if (!holdsPointer(canvas)) return;
      event.preventDefault();
      act(event);
    });
  whileLocked('mousemove', (event) => input.move(event.movementX, event.movementY));
  whileLocked('mousedown', (event) => input.button(BUTTONS[event.button], true));
  whileLocked('mouseup', (event) => input.button(BUTTONS[event.button], false));
  whileLocked('wheel', (event) => event.deltaY && input.click(event.deltaY < 0 ? 'wheel-up' : 'wheel-down'));
  whileLocked('contextmenu', () => {});

  let finger: { x: number; y: number; travel: number } | undefined;
  canvas.addEventListener('pointerdown', ({ pointerType, clientX, clientY }) => {
    finger = pointerType === 'touch' && touchpad() ? { x: clientX, y: clientY, travel: 0 } : undefined;
  });
  canvas.addEventListener('pointermove', ({ clientX, clientY }) => {
    if (!finger) return;
    const [dx, dy] = [clientX - finger.x, clientY - finger.y];
    const scale = canvas.width / canvas.clientWidth;
    input.move(dx * scale, dy * scale);
    finger = { x: clientX, y: clientY, travel: finger.travel + Math.hypot(dx, dy) };
  });
  canvas.addEventListener('pointerup', () => {
    if (finger && finger.travel < TAP_SLACK) input.click('left');
    finger = undefined;
  });
}
