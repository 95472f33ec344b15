import { html, nothing, type TemplateResult } from 'lit';
import type { CommandFields, CommandLog, LoggedCommand } from '../model/logs.ts';
import { formatBytes, hex } from '../shared/format.ts';
import { define } from '../shared/styles.ts';
import { LogView } from './log-view.ts';

const NS_PER_SECOND = 1e9;

function outcome({ result, lba, bytes }: CommandFields): string {
  return [result, lba !== undefined && `sector ${lba}`, bytes && formatBytes(bytes)].filter(Boolean).join(' · ');
}

/** Standards give most fields in hexadecimal. */
const showValue = (value: unknown): string =>
  typeof value === 'number' && Number.isInteger(value) && value > 9 ? `${value} (0x${hex(value, 2)})` : String(value);

/** "allocationLength" and "allocation_length" both become "allocation length". */
const showName = (name: string): string => name.replace(/[-_]|(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();

/** The commands that the guest gave its drives. */
class CommandView extends LogView<LoggedCommand> {
  protected readonly noun = 'commands';
  protected readonly rowClass = 'command';
  #drive = '';

  protected get log(): CommandLog {
    return this.model.commands;
  }

  protected override accepts({ fields }: LoggedCommand): boolean {
    return !this.#drive || fields.drive === this.#drive;
  }

  #choose({ target }: Event): void {
    this.#drive = (target as HTMLSelectElement).value;
    this.requestUpdate();
  }

  protected override extraTools(): TemplateResult {
    const { dropped } = this.log;
    return html`<select aria-label="Drive" @change=${this.#choose}>
        <option value="">All drives</option>
        ${this.model.drives.map(({ device, label }) => html`<option value=${device}>${label}</option>`)}
      </select>
      ${dropped ? html`<span class="chip">${dropped} came too fast to list</span>` : nothing}`;
  }

  protected summary({ time, fields, repeats, protocol }: LoggedCommand): TemplateResult {
    const drive = this.model.drives.find(({ device }) => device === fields.drive);
    return html`<span class="muted">${(time / NS_PER_SECOND).toFixed(2)} s</span>
      <span class="drive clip">${drive?.label ?? protocol}</span>
      <strong class="clip">${fields.command}</strong>
      <span class="result clip ${fields.result === 'ok' ? 'muted' : 'warn'}">${outcome(fields)}</span>
      <span class="muted">${repeats > 1 ? `×${repeats}` : ''}</span>`;
  }

  protected details({ protocol, fields }: LoggedCommand): TemplateResult {
    return html`<dl class="fields">
      ${Object.entries({ protocol, ...fields }).map(
        ([name, value]) =>
          html`<dt>${showName(name)}</dt>
            <dd class="mono">${showValue(value)}</dd>`,
      )}
    </dl>`;
  }
}

define('drivebay-commands', CommandView);
