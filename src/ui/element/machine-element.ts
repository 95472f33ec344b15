import { html, LitElement, nothing, type PropertyDeclarations, type TemplateResult } from 'lit';
import type { DrivebayMachineElement, Machine, MachineOptions, Progress } from '../../client/api.ts';
import { checkBrowser } from '../../client/browser/features.ts';
import { IN_USE_ERROR } from '../../client/protocol.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { messageOf } from '../shared/format.ts';
import { withControls } from '../shared/styles.ts';
import theme from '../shared/theme.css?inline';
import { ATTRIBUTES, readSettings, type Settings, strayAttributes } from './attributes.ts';
import styles from './machine-element.css?inline';
import { failurePoster, idlePoster, startingPoster } from './poster.ts';

type Phase =
  | { name: 'idle' }
  | { name: 'starting'; progress?: Progress }
  | { name: 'running'; model: MachineModel; view: LitElement }
  | { name: 'failed'; title: string; error: unknown };

/** A promise of the next machine, with the means to settle it. */
class NextMachine {
  resolve!: (machine: Machine) => void;
  reject!: (error: unknown) => void;
  readonly promise = new Promise<Machine>((resolve, reject) => Object.assign(this, { resolve, reject }));

  constructor() {
    // The element shows the error, so a page does not have to ask for the machine.
    this.promise.catch(() => {});
  }
}

const HTML_PROPERTIES = [HTMLElement, Element].flatMap(({ prototype }) => Object.keys(prototype));

/** The part of `<drivebay-machine>` that every page loads. The panels and the emulator come when it starts. */
export class MachineElement extends LitElement implements DrivebayMachineElement {
  static override styles = withControls(theme, styles);
  static override properties: PropertyDeclarations = { options: { attribute: false } };

  static override get observedAttributes(): string[] {
    return [...super.observedAttributes, ...ATTRIBUTES];
  }

  declare options: MachineOptions;
  #phase: Phase = { name: 'idle' };
  #next = new NextMachine();
  /** Aborts when the machine that is starting or running has to go. */
  #run?: AbortController;
  /** The last machine holds its saved disks until this settles. */
  #closing: Promise<unknown> = Promise.resolve();

  constructor() {
    super();
    this.options = {};
  }

  get machine(): Promise<Machine> {
    return this.#next.promise;
  }

  start(): Promise<Machine> {
    return this.#start({});
  }

  async stop(): Promise<void> {
    if (this.#run) this.#end({ name: 'idle' });
    await this.#closing;
  }

  /** Gives the guest the keyboard, once it runs. */
  override focus(options?: FocusOptions): void {
    if (this.#phase.name === 'running') this.#phase.view.focus();
    else this.renderRoot?.querySelector('button')?.focus(options);
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.#autostart();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    // An element that is only being moved is connected again by then.
    queueMicrotask(() => void (this.isConnected || this.stop()));
  }

  override attributeChangedCallback(name: string, old: string | null, value: string | null): void {
    this.requestUpdate();
    if (name === 'autostart') this.#autostart();
    if (this.#phase.name === 'running' && old !== value) this.#phase.model.followAttribute(name, this);
  }

  #autostart(): void {
    // Waits for the first update, so that a script can finish setting attributes and options.
    void this.updateComplete.then(() => {
      if (this.isConnected && this.hasAttribute('autostart') && this.#phase.name === 'idle') void this.start();
    });
  }

  #start(changes: MachineOptions): Promise<Machine> {
    if (this.#run) return this.machine;
    if (this.#phase.name === 'failed') this.#next = new NextMachine();
    const { signal } = (this.#run = new AbortController());
    this.#enter({ name: 'starting' });
    this.#launch(changes, signal).catch((error: unknown) => {
      if (!signal.aborted) this.#end({ name: 'failed', title: 'The machine could not start', error });
    });
    return this.machine;
  }

  /** The button that had the focus goes away, so the screen takes it, unless the user has moved on by then. */
  async #startByHand(changes: MachineOptions): Promise<void> {
    await this.#start(changes).catch(messageOf);
    await this.updateComplete;
    if (this.#phase.name === 'running') await this.#phase.view.updateComplete;
    if (document.activeElement === document.body) this.focus();
  }

  async #launch(changes: MachineOptions, signal: AbortSignal): Promise<void> {
    // Stays asynchronous throughout, so that `start` has returned its promise before anything can fail.
    await this.#closing;
    const settings = this.#settings(changes);
    const { launch } = await import('./launch.ts');
    signal.throwIfAborted();
    const launching = launch(settings, signal, {
      progress: (progress) => signal.aborted || this.#enter({ name: 'starting', progress }),
      restart: (options) => void this.stop().then(() => this.#start(options)),
    });
    this.#closing = launching.then(({ model }) => model.machine.closed, messageOf);
    const { model, view, begin } = await launching;
    if (signal.aborted) return;
    this.#enter({ name: 'running', model, view });
    await begin();
    if (signal.aborted) return;
    this.#next.resolve(model.machine);
    this.dispatchEvent(new CustomEvent('machinestart', { detail: model.machine }));
    const error = await model.machine.closed;
    if (!signal.aborted) this.#end(error ? { name: 'failed', title: 'The machine stopped', error } : { name: 'idle' });
  }

  #end(phase: Phase): void {
    this.#run?.abort(new Error('The machine was stopped before it had started'));
    this.#next.reject(phase.name === 'failed' ? phase.error : this.#run?.signal.reason);
    if (phase.name !== 'failed') this.#next = new NextMachine();
    this.#run = undefined;
    this.#enter(phase);
  }

  #enter(phase: Phase): void {
    this.#phase = phase;
    this.requestUpdate();
  }

  #settings(changes: MachineOptions = {}): Settings {
    checkBrowser();
    return readSettings(this, { ...this.options, ...changes });
  }

  override render(): TemplateResult {
    const strays = strayAttributes(this.getAttributeNames(), HTML_PROPERTIES);
    const warning = html`<p class="note warn" role="alert">
      Unknown attribute: ${strays.join(', ')}. The attributes are ${ATTRIBUTES.join(', ')}.
    </p>`;
    return html`<div class="frame" part="frame">${strays.length ? warning : nothing}${this.#content()}</div>`;
  }

  #content(): unknown {
    const phase = this.#phase;
    if (phase.name === 'running') return phase.view;
    if (phase.name === 'starting') return startingPoster(phase.progress, () => this.stop());
    const start = (): Promise<void> => this.#startByHand({});
    try {
      const { options } = this.#settings();
      if (phase.name === 'idle') return idlePoster(options, start);
      const inUse = phase.error instanceof Error && phase.error.name === IN_USE_ERROR;
      const copy = inUse && { 'Run a throw-away copy': () => this.#startByHand({ throwaway: true }) };
      return failurePoster(phase.title, messageOf(phase.error), { 'Try again': start, ...copy });
    } catch (error) {
      return failurePoster('The machine cannot start', messageOf(error));
    }
  }
}
