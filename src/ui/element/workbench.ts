import { html, nothing, type TemplateResult } from 'lit';
import '../console/screen-view.ts';
import '../console/terminal-view.ts';
import '../devices/device-panel.ts';
import '../inspector/command-view.ts';
import '../inspector/processor-view.ts';
import '../inspector/sector-view.ts';
import '../inspector/traffic-view.ts';
import type { MachineModel } from '../model/machine-model.ts';
import type { Notice } from '../model/notices.ts';
import { acceptDrops, DROP_EVENT } from '../shared/files.ts';
import { iconButton } from '../shared/icons.ts';
import { taskList } from '../shared/tasks.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import '../snapshots/snapshots-view.ts';
import type { Panel } from './attributes.ts';
import styles from './workbench.css?inline';

interface Tab {
  label: string;
  panel: Panel;
  tag: string;
  /** A terminal stays in the document while another tab is shown, so that it keeps its contents and its connection. */
  lasting?: boolean;
}

const TABS: Tab[] = [
  { label: 'Serial', panel: 'serial', tag: 'drivebay-serial', lasting: true },
  { label: 'Monitor', panel: 'monitor', tag: 'drivebay-monitor', lasting: true },
  { label: 'QMP', panel: 'monitor', tag: 'drivebay-qmp', lasting: true },
  { label: 'Drive commands', panel: 'inspector', tag: 'drivebay-commands' },
  { label: 'Sector map', panel: 'inspector', tag: 'drivebay-sectors' },
  { label: 'Traffic', panel: 'inspector', tag: 'drivebay-traffic' },
  { label: 'Processor', panel: 'inspector', tag: 'drivebay-processor' },
  { label: 'Snapshots', panel: 'snapshots', tag: 'drivebay-snapshots', lasting: true },
];

/** In the order of the `panels` attribute, so that it also chooses the tab that is open at first. */
const tabsOf = (panels: Panel[]): Tab[] =>
  [...new Set(panels)].flatMap((panel) => TABS.filter((tab) => tab.panel === panel));

/** Starts to download xterm, if the first tab needs it. The tab reports a failure. */
export function prepareFirstTab(panels: Panel[]): void {
  const panel = tabsOf(panels)[0]?.panel;
  if (panel === 'serial' || panel === 'monitor') import('../console/terminal.ts').catch(() => {});
}

/** Where each key moves from a tab, among a number of tabs. */
const TAB_KEYS: Record<string, (index: number, count: number) => number> = {
  ArrowLeft: (index) => index - 1,
  ArrowRight: (index, count) => (index + 1) % count,
  Home: () => 0,
  End: () => -1,
};

/** Lays out the panels of a running machine. */
export class Workbench extends View<MachineModel> {
  static override styles = withControls(styles);

  /** Each is made when its tab is first chosen. */
  readonly #views = new Map<Tab, HTMLElement>();
  #chosen?: Tab;

  get #tabs(): Tab[] {
    return tabsOf(this.model.settings.panels);
  }

  constructor() {
    super();
    acceptDrops(this, (files) => {
      const event = new CustomEvent(DROP_EVENT, { detail: files, composed: true, cancelable: true });
      if (this.dispatchEvent(event)) void this.model.media.insertFiles(files);
    });
  }

  override connectedCallback(): void {
    super.connectedCallback();
    this.watch(this.model.notices);
    this.watch(this.model.tasks);
  }

  override focus(): void {
    this.renderRoot?.querySelector<HTMLElement>('drivebay-screen')?.focus();
  }

  #choose(tab: Tab): void {
    this.#chosen = tab;
    this.requestUpdate();
  }

  #tabKey(event: KeyboardEvent, index: number): void {
    const tabs = this.#tabs;
    const to = TAB_KEYS[event.key]?.(index, tabs.length);
    if (to === undefined) return;
    event.preventDefault();
    this.#choose(tabs.at(to)!);
    [...this.renderRoot.querySelectorAll<HTMLElement>('[role=tab]')].at(to)!.focus();
  }

  override render(): TemplateResult {
    const { model } = this;
    const has = (panel: Panel): boolean => model.settings.panels.includes(panel);
    const notices = [...model.notices.byTopic].map(([topic, notice]) => this.#notice(topic, notice));
    const quiet = !notices.length && !model.tasks.running.size;
    return html`<div class="layout ${has('devices') && has('screen') ? 'beside' : ''}">
      <div>
        ${has('screen') ? html`<drivebay-screen .model=${model}></drivebay-screen>` : nothing}
        <div class="notices" ?hidden=${quiet}>${notices}${taskList(model.tasks)}</div>
      </div>
      ${has('devices') ? html`<drivebay-devices .model=${model}></drivebay-devices>` : nothing} ${this.#dock()}
    </div>`;
  }

  #notice(topic: string, { tone, title, paragraphs, steps, actions }: Notice): TemplateResult {
    const dismiss = (): void => this.model.notices.dismiss(topic);
    const buttons = actions?.map(
      ({ label, run }) => html`<button @click=${() => (dismiss(), run())}>${label}</button>`,
    );
    return html`<div class="note ${tone ?? ''}" role="alert">
      <div>
        <strong>${title}</strong>
        ${paragraphs?.map((text) => html`<p>${text}</p>`)}
        ${
          steps
            ? html`<ol class="mono">
                ${steps.map((text) => html`<li>${text}</li>`)}
              </ol>`
            : nothing
        }
        ${buttons ? html`<p class="row">${buttons}</p>` : nothing}
      </div>
      <p>${iconButton('close', 'Dismiss', dismiss)}</p>
    </div>`;
  }

  #dock(): unknown {
    const tabs = this.#tabs;
    const chosen = tabs.find((tab) => tab === this.#chosen) ?? tabs[0];
    if (!chosen) return nothing;
    if (!this.#views.has(chosen)) {
      this.#views.set(chosen, Object.assign(document.createElement(chosen.tag), { model: this.model }));
    }
    for (const [tab, view] of this.#views) view.hidden = tab !== chosen;
    return html`<div class="dock">
      <div role="tablist" aria-label="Consoles and inspector">
        ${tabs.map(
          (tab, index) =>
            html`<button
              role="tab"
              aria-selected=${tab === chosen}
              aria-controls="tabpanel"
              tabindex=${tab === chosen ? 0 : -1}
              @click=${() => this.#choose(tab)}
              @keydown=${(event: KeyboardEvent) => this.#tabKey(event, index)}
            >
              ${tab.label}
            </button>`,
        )}
      </div>
      <div id="tabpanel" role="tabpanel" aria-label=${chosen.label}>
        ${TABS.map((tab) => (tab.lasting || tab === chosen ? this.#views.get(tab) : nothing))}
      </div>
    </div>`;
  }
}

define('drivebay-workbench', Workbench);
