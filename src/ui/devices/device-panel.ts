import { html, type TemplateResult } from 'lit';
import { live } from 'lit/directives/live.js';
import type { RunState } from '../../client/index.ts';
import { KEYBOARD_MODES } from '../console/keyboard-mode.ts';
import { NO_DISK } from '../model/drives.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { iconButton } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import styles from './device-panel.css?inline';
import './drive-card.ts';

const BOOT_DEVICES: Record<string, string> = { a: 'Floppy', c: 'Disk', d: 'CD' };
const BOOT_ORDERS = ['cad', 'cda', 'acd', 'adc', 'dac', 'dca'];
const KEY_LABELS = { characters: 'By character', physical: 'By position' };
const MEMORY_SIZES = [16, 32, 64, 128, 256, 512, 1024, 2048];

const STATES: Partial<Record<RunState, [text: string, tone: string]>> = {
  running: ['Running', 'good'],
  prelaunch: ['Off', ''],
  shutdown: ['Shut down', ''],
  suspended: ['Asleep', 'warn'],
  'io-error': ['Drive error', 'bad'],
  'guest-panicked': ['Guest panicked', 'bad'],
  'internal-error': ['Failed', 'bad'],
};

const describeOrder = (order: string): string => [...order].map((letter) => BOOT_DEVICES[letter] ?? letter).join(', ');

/** A select that shows `current` until the machine reports another value. */
function choice<T>(
  label: string,
  current: T,
  usual: readonly T[],
  show: (value: T) => string,
  choose: (value: T) => void,
): TemplateResult {
  const values = usual.includes(current) ? usual : [current, ...usual];
  const change = ({ target }: Event): void => choose(values[(target as HTMLSelectElement).selectedIndex]);
  return html`<label>
    <span class="muted">${label}</span>
    <select aria-label=${label} @change=${change}>
      ${values.map((value) => html`<option value=${String(value)} .selected=${live(value === current)}>${show(value)}</option>`)}
    </select>
  </label>`;
}

/** The machine's buttons, its drives and its settings. */
class DevicePanel extends View<MachineModel> {
  static override styles = withControls(styles);

  override connectedCallback(): void {
    super.connectedCallback();
    this.watch(this.model.input);
  }

  override render(): TemplateResult {
    const { model } = this;
    const { drives, controls, status, power } = model;
    const [state, tone] = model.starting ? ['Starting', ''] : (STATES[status] ?? ['Paused', 'warn']);
    const [running, off] = [power === 'running', power === 'off'];
    const cards = drives.some(({ kind }) => kind === 'disk') ? drives : [...drives, NO_DISK];
    return html`<section role="group" aria-label="Devices">
      <div class="run row">
        <p class="state grow ${tone}" role="status">${state}</p>
        ${iconButton(running ? 'pause' : 'play', running || off ? 'Pause' : 'Resume', () => (running ? controls.pause() : controls.resume()), off)}
        ${iconButton('reset', 'Reset', () => controls.reset(), off)}
        ${iconButton('power', off ? 'Power on' : 'Power off', () => (off ? controls.resume() : controls.powerOff()))}
      </div>
      ${cards.map((drive) => html`<drivebay-drive .model=${model} .drive=${drive}></drivebay-drive>`)}
      <div class="card settings" role="group" aria-label="Settings">
        ${choice('Boot order', model.bootOrder, BOOT_ORDERS, describeOrder, (order) => controls.setBootOrder(order))}
        ${choice(
          'Memory',
          model.memory,
          MEMORY_SIZES,
          (size) => `${size} MiB`,
          (size) => controls.proposeRestart(`Change the memory to ${size} MiB?`, { memory: size }),
        )}
        ${choice(
          'Keys',
          model.input.mode,
          KEYBOARD_MODES,
          (mode) => KEY_LABELS[mode],
          (mode) => model.input.setMode(mode),
        )}
        <button title="Presses the ACPI power button" ?disabled=${!running} @click=${() => controls.shutDown()}>
          Ask the guest to shut down
        </button>
      </div>
    </section>`;
  }
}

define('drivebay-devices', DevicePanel);
