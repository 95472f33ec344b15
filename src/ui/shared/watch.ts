import { LitElement, type PropertyDeclarations } from 'lit';
import { ownTurn } from './turns.ts';

/** State that components draw. */
export class Observable extends EventTarget {
  protected changed(): void {
    this.dispatchEvent(new Event('change'));
  }
}

/** A component that draws its `model`, which is set once, and draws it again whenever it changes. */
export class View<Model extends Observable> extends LitElement {
  static override properties: PropertyDeclarations = { model: { attribute: false } };
  declare model: Model;
  #attachment = new AbortController();

  /** Aborts when the component leaves the document. */
  protected get attached(): AbortSignal {
    return this.#attachment.signal;
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.#attachment = new AbortController();
    this.watch(this.model);
    this.requestUpdate();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.#attachment.abort();
  }

  protected override scheduleUpdate(): void | Promise<unknown> {
    return this.hasUpdated ? super.scheduleUpdate() : ownTurn().then(() => super.scheduleUpdate());
  }

  /** Draws the component again whenever `state` changes, while it is in the document. */
  protected watch(state: Observable): void {
    state.addEventListener('change', () => this.requestUpdate(), { signal: this.attached });
  }

  /** Calls `stop` when the component leaves the document. */
  protected untilDetached(stop: () => void): void {
    this.attached.addEventListener('abort', stop);
  }

  protected find<T extends HTMLElement>(selector: string): T {
    return this.renderRoot.querySelector<T>(selector)!;
  }
}
