import { html, nothing, type TemplateResult } from 'lit';
import { repeat } from 'lit/directives/repeat.js';
import type { MachineModel } from '../model/machine-model.ts';
import { withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import styles from './inspector.css?inline';

/** Rows are shown in steps of this many, since all of them at ten updates a second would hold up the page. */
const PAGE = 50;

interface Log<Entry> extends EventTarget {
  readonly entries: Entry[];
  clear(): void;
}

/** A live list, newest first, that can be filtered and held still, and whose rows open. */
export abstract class LogView<Entry extends { id: number; text: string }> extends View<MachineModel> {
  static override styles = withControls(styles);

  protected abstract readonly noun: string;
  protected abstract readonly rowClass: string;
  #filter = '';
  #held?: Entry[];
  #shown = PAGE;
  readonly #opened = new WeakSet<Entry>();

  protected abstract get log(): Log<Entry>;
  protected abstract summary(entry: Entry): TemplateResult;
  protected abstract details(entry: Entry): TemplateResult;

  protected accepts(_entry: Entry): boolean {
    return true;
  }

  protected extraTools(): unknown {
    return nothing;
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.log.addEventListener('change', () => this.#held || this.requestUpdate(), { signal: this.attached });
  }

  #hold(held: boolean): void {
    this.#held = held ? (this.#held ?? [...this.log.entries]) : undefined;
    this.requestUpdate();
  }

  #toggle(entry: Entry, open: boolean): void {
    if (!open) return void this.#opened.delete(entry);
    this.#opened.add(entry);
    // A row that is being read should not scroll away.
    this.#hold(true);
  }

  #search({ target }: Event): void {
    this.#filter = (target as HTMLInputElement).value.toLowerCase();
    this.requestUpdate();
  }

  #showMore(): void {
    this.#shown += PAGE;
    this.#hold(true);
  }

  #clear(): void {
    this.log.clear();
    this.#hold(false);
  }

  override render(): TemplateResult {
    const words = this.#filter.split(/\s+/).filter(Boolean);
    const matches = (entry: Entry): boolean => words.every((word) => entry.text.toLowerCase().includes(word));
    const entries = (this.#held ?? this.log.entries).filter((entry) => this.accepts(entry) && matches(entry));
    if (!this.#held) this.#shown = PAGE;
    const row = (entry: Entry): TemplateResult =>
      html`<details
        class=${this.rowClass}
        .open=${this.#opened.has(entry)}
        @toggle=${(event: ToggleEvent) => this.#toggle(entry, event.newState === 'open')}
      >
        <summary>${this.summary(entry)}</summary>
        ${this.#opened.has(entry) ? this.details(entry) : nothing}
      </details>`;
    return html`<div class="tools row">
        <input type="search" placeholder="Filter" aria-label="Filter ${this.noun}" @input=${this.#search} />
        ${this.extraTools()}
        <label><input type="checkbox" .checked=${!this.#held} @change=${() => this.#hold(!this.#held)} /> Live</label>
        <span class="count muted">${entries.length} ${this.noun}</span>
        <button aria-label="Clear ${this.noun}" @click=${this.#clear}>Clear</button>
      </div>
      <div class="scroll" role="group" aria-label="Latest ${this.noun}, newest first" tabindex="0">
        ${repeat(entries.slice(-this.#shown).reverse(), ({ id }) => id, row)}
        ${entries.length ? nothing : html`<p class="empty">No ${this.noun} ${words.length ? 'match' : 'yet'}.</p>`}
        ${
          entries.length > this.#shown
            ? html`<p class="tools"><button @click=${this.#showMore}>Show older</button></p>`
            : nothing
        }
      </div>`;
  }
}
