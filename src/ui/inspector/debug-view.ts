import { html } from 'lit';
import type { Breakpoint } from '../../client/index.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { icon } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import { parseAddress } from './address.ts';
import styles from './inspector.css?inline';

const KINDS = { execute: 'runs', write: 'is written', read: 'is read' };

/** Stepping and breakpoints. */
class DebugView extends View<MachineModel> {
  static override styles = withControls(styles);

  #points: Breakpoint[] = [];
  /** The model's count of run-state changes when the breakpoints were last read. */
  #readAt = -1;

  override willUpdate(): void {
    if (this.#readAt === this.model.runStateChanges) return;
    this.#readAt = this.model.runStateChanges;
    this.#change('The breakpoints could not be read', async () => {});
  }

  #change(failure: string, work: () => Promise<unknown>): void {
    void this.model.attempt(failure, async () => {
      await work();
      this.#points = await this.model.observer.execute('__drivebay_query-breakpoints');
      this.requestUpdate();
    });
  }

  #add(event: Event): void {
    event.preventDefault();
    this.#change('The breakpoint could not be set', () => {
      const address = `0x${parseAddress(this.find<HTMLInputElement>('[name=address]').value).toString(16)}`;
      return this.model.qmp.execute('__drivebay_breakpoint-add', {
        address,
        kind: this.find<HTMLSelectElement>('select').value as keyof typeof KINDS,
      });
    });
  }

  #point(point: Breakpoint): unknown {
    const label = `${point.kind} ${point.address}`;
    const remove = (): void =>
      this.#change('The breakpoint could not be removed', () =>
        this.model.qmp.execute('__drivebay_breakpoint-remove', point),
      );
    return html`<button type="button" class="mono" aria-label="Remove breakpoint ${label}" @click=${remove}>
      ${label} ${icon('close')}
    </button>`;
  }

  override render(): unknown {
    const { model } = this;
    const running = model.power === 'running';
    const step = (): unknown => model.attempt('The machine could not step', () => model.qmp.execute('__drivebay_step'));
    return html`<form class="tools row" @submit=${this.#add}>
      <button type="button" ?disabled=${running} @click=${step}>Step</button>
      <button type="button" ?disabled=${running} @click=${() => model.controls.resume()}>
        ${icon('play')} Continue
      </button>
      <label>Stop when address <input name="address" class="mono" size="10" value="7c00" /></label>
      <select aria-label="Breakpoint kind">
        ${Object.entries(KINDS).map(([kind, text]) => html`<option value=${kind}>${text}</option>`)}
      </select>
      <button>Add breakpoint</button>
      ${this.#points.map((point) => this.#point(point))}
    </form>`;
  }
}

define('drivebay-debug', DebugView);
