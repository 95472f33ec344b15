import { html, nothing, type TemplateResult } from 'lit';
import type { CpuInstruction, CpuState } from '../../client/index.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { fromBase64, hex, hexDump, messageOf } from '../shared/format.ts';
import { icon } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import { parseAddress } from './address.ts';
import './debug-view.ts';
import styles from './inspector.css?inline';

const INSTRUCTIONS = 12;
const DUMP_BYTES = 256;
const LEGACY_REGISTERS = 8;
const SEGMENTS = /^[cdefgs]s$/;
const FLAG_BITS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11 };

function registerRows({ mode, general, control, segments }: CpuState): [name: string, value: string][] {
  const long = mode === 'long';
  const sized = [
    ...(long ? general : general.slice(0, LEGACY_REGISTERS)),
    ...control.filter(({ name }) => name !== 'efer'),
  ];
  return [
    ...sized.map(({ name, value }): [string, string] =>
      long ? [name, hex(BigInt(value), 16)] : [name.replace(/^r/, 'e'), hex(BigInt.asUintN(32, BigInt(value)), 8)],
    ),
    ...segments
      .filter(({ name }) => SEGMENTS.test(name))
      .map(({ name, selector }): [string, string] => [name, hex(selector!, 4)]),
  ];
}

function flagsOf({ control }: CpuState): string[] {
  const flags = Number(control.find(({ name }) => name === 'rflags')?.value);
  return Object.entries(FLAG_BITS).flatMap(([name, bit]) => (flags & (1 << bit) ? name : []));
}

/** Registers, the next instructions and memory, while the machine stands still. */
class ProcessorView extends View<MachineModel> {
  static override styles = withControls(styles);

  #cpu?: { state: CpuState; code: CpuInstruction[] };
  #memory = '';
  #address = '7c00';
  #physical = false;
  /** The run state in which the CPU was last read. */
  #readAt = '';

  override willUpdate(): void {
    const { power, runStateChanges } = this.model;
    const now = `${power} ${runStateChanges}`;
    if (this.#readAt === now) return;
    this.#readAt = now;
    if (power === 'running') this.#cpu = undefined;
    else void this.model.attempt('The processor could not be read', () => this.#read());
  }

  async #read(): Promise<void> {
    const { observer } = this.model;
    const state = await observer.execute('__drivebay_query-registers');
    this.#cpu = {
      state,
      code: await observer.execute('__drivebay_disassemble', { count: INSTRUCTIONS }).catch(() => []),
    };
    await this.#readMemory();
  }

  async #readMemory(): Promise<void> {
    try {
      const address = parseAddress(this.#address);
      const request = { address: `0x${hex(address, 1)}`, size: DUMP_BYTES, physical: this.#physical };
      const { data } = await this.model.observer.execute('__drivebay_read-memory', request);
      this.#memory = hexDump(fromBase64(data), address).join('\n') || 'Nothing is mapped at this address.';
    } catch (error) {
      this.#memory = messageOf(error);
    }
    this.requestUpdate();
  }

  #submit(event: Event): void {
    event.preventDefault();
    this.#address = this.find<HTMLInputElement>('[name=address]').value;
    this.#physical = this.find<HTMLInputElement>('[name=physical]').checked;
    void this.#readMemory();
  }

  override render(): TemplateResult {
    return html`<drivebay-debug .model=${this.model}></drivebay-debug>${this.#state()}`;
  }

  #state(): unknown {
    if (this.model.power === 'running') {
      return html`<div class="empty">
        <p>Registers, code and memory are shown while the machine is paused.</p>
        <button @click=${() => this.model.controls.pause()}>${icon('pause')} Pause and inspect</button>
      </div>`;
    }
    if (!this.#cpu) return nothing;
    const { state, code } = this.#cpu;
    return html`<form class="tools row" @submit=${this.#submit}>
        <span class="chip">${state.mode} mode</span>
        <span class="chip">${state['code-size']}-bit</span>
        <span class="chip">ring ${state.cpl}</span>
        ${state.halted ? html`<span class="chip">halted</span>` : nothing}
        <span class="mono muted grow">${flagsOf(state).join(' ')}</span>
        <label>Memory address <input name="address" class="mono" size="16" .value=${this.#address} /></label>
        <label
          ><input type="checkbox" name="physical" .checked=${this.#physical} @change=${this.#submit} /> Physical</label
        >
        <button>Show</button>
      </form>
      <div class="scroll processor" role="group" aria-label="Processor state" tabindex="0">
        ${section('Registers', registers(state))} ${section('Next instructions', listing(code))}
        ${section('Memory', html`<pre>${this.#memory}</pre>`)}
      </div>`;
  }
}

const section = (title: string, content: TemplateResult): TemplateResult =>
  html`<section role="group" aria-label=${title}>
    <h3>${title}</h3>
    ${content}
  </section>`;

const registers = (state: CpuState): TemplateResult =>
  html`<dl class="registers mono">
    ${registerRows(state).map(
      ([name, value]) =>
        html`<dt>${name}</dt>
          <dd>${value}</dd>`,
    )}
  </dl>`;

function listing(code: CpuInstruction[]): TemplateResult {
  const [next = 'The code is not mapped.', ...rest] = code.map(
    ({ address, text }) => `${hex(BigInt(address), 8)}  ${text}`,
  );
  return html`<pre><mark>${next}</mark>${['', ...rest].join('\n')}</pre>`;
}

define('drivebay-processor', ProcessorView);
