// Runs a lesson's page: each item of its list of steps is ticked off when the check in the same place resolves.
import type { Machine } from '../../client/index.ts';
import { restoreTheme } from '../app/theme.ts';
import '../index.ts';

export type Check = (machine: Machine, step: HTMLElement) => Promise<unknown>;

/** A check that is passed by typing the right answer into the step's input. Case and outer blanks do not count. */
export const answer =
  (isRight: (text: string, machine: Machine) => boolean | Promise<boolean>): Check =>
  (machine, step) => {
    const input = step.querySelector('input')!;
    return new Promise<void>((resolve, reject) => {
      const judge = async (): Promise<unknown> =>
        (await isRight(input.value.trim().toLowerCase(), machine)) && resolve();
      input.oninput = () => judge().catch(reject);
    });
  };

/** A check that is passed when the default guest says this on its serial port. */
export const guestSays =
  (message: string): Check =>
  (machine) =>
    machine.serial.waitFor(message);

export function runLesson(checks: Check[]): void {
  const element = document.querySelector('drivebay-machine')!;
  const steps = [...document.querySelectorAll<HTMLElement>('.steps > li')];
  let done = 0;
  const show = (): void => {
    steps.forEach((step, index) => {
      step.classList.toggle('done', index < done);
      step.ariaCurrent = index === done ? 'step' : null;
    });
    document.querySelector('#progress')!.textContent = `${done} of ${steps.length} steps done`;
  };
  const follow = async (machine: Machine): Promise<void> => {
    // A machine that is restarted takes its checks with it, and the next one goes on from the same step.
    const closed = machine.closed.then(() => false);
    const passed = (): Promise<boolean> =>
      checks[done](machine, steps[done]).then(
        () => true,
        () => closed,
      );
    while (done < steps.length && (await Promise.race([passed(), closed]))) {
      done++;
      show();
    }
  };
  element.addEventListener('machinestart', (event) => void follow((event as CustomEvent<Machine>).detail));
  restoreTheme();
  show();
}
