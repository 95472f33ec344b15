// The app: one element, a choice of guests for it, and the library.
import { html, nothing, render, type TemplateResult } from 'lit';
import type { Machine } from '../../client/index.ts';
import { ATTRIBUTES } from '../element/attributes.ts';
import '../index.ts';
import { acceptDrops, DROP_EVENT, whenChosen } from '../shared/files.ts';
import { messageOf } from '../shared/format.ts';
import { icon, iconButton } from '../shared/icons.ts';
import { taskList } from '../shared/tasks.ts';
import { askText } from './dialog.ts';
import { DEFAULT_GUEST, type Guest, lastGuest, rememberGuest } from './guests.ts';
import { Library } from './library.ts';
import { libraryView } from './library-view.ts';
import { type Attributes, readLink } from './links.ts';
import { guestFromFilename, guestFromFiles } from './own-images.ts';
import { currentAttributes, showShareDialog } from './share.ts';
import { restoreTheme, toggleTheme } from './theme.ts';

const VIEWS = ['machine', 'library', 'lessons'];

const part = (id: string): HTMLElement => document.getElementById(id)!;
const currentView = (): string => VIEWS.find((name) => `#${name}` === location.hash) ?? 'machine';

class App {
  readonly #element = document.querySelector('drivebay-machine')!;
  readonly #library = new Library((persist) => this.#release(persist));
  #gallery = [DEFAULT_GUEST];
  #guest = DEFAULT_GUEST;
  #running?: Machine;
  #error?: string;

  constructor() {
    for (const state of [this.#library, this.#library.tasks]) state.addEventListener('change', () => this.#draw());
    window.addEventListener('hashchange', () => this.#navigate());
    const take = (files: File[]): unknown =>
      currentView() === 'library' ? this.#library.importFiles(files) : this.#openFiles(files);
    acceptDrops(document.body, take);
    this.#element.addEventListener(DROP_EVENT, (event) => {
      event.preventDefault();
      take((event as CustomEvent<File[]>).detail);
    });
    this.#element.addEventListener('machinestart', (event) => {
      const machine = (this.#running = (event as CustomEvent<Machine>).detail);
      void machine.closed.then(() => this.#running === machine && (this.#running = undefined));
      // A hard disk or memory size that was chosen in the device panel should outlive a reload too.
      const guest = this.#guest;
      const update = (attributes: Attributes): unknown =>
        guest === this.#guest && rememberGuest({ ...guest, attributes });
      // This fails only for a machine that has been replaced already.
      currentAttributes(guest, machine).then(update, messageOf);
    });
  }

  async start(): Promise<void> {
    try {
      const attributes = readLink(location.href);
      const description = 'From a link. It cannot reach your library, and what it writes is gone when you leave.';
      this.#run(attributes ? { name: 'Shared machine', description, attributes } : lastGuest());
    } catch (error) {
      // The default guest has saved disks, so a bad link must not fall back on it.
      this.#element.hidden = true;
      this.#guest = { name: 'Shared machine', description: '', attributes: {} };
      this.#error = messageOf(error);
    }
    this.#navigate();
    this.#gallery.push(...((await (await fetch('gallery/index.json')).json()) as Guest[]));
    this.#draw();
  }

  #run(guest: Guest): void {
    const element = this.#element;
    this.#guest = guest;
    void element.stop();
    for (const name of ATTRIBUTES) if (name !== 'theme') element.removeAttribute(name);
    for (const [name, value] of Object.entries(guest.attributes)) element.setAttribute(name, value);
    element.options = guest.options ?? {};
    element.hidden = false;
    void element.start();
  }

  #choose(guest: Guest): void {
    this.#error = undefined;
    this.#run(guest);
    rememberGuest(guest);
    history.replaceState(null, '', location.pathname + ('isolated' in guest.attributes ? location.search : ''));
    this.#draw();
  }

  /** A file that cannot be used leaves the present machine running. */
  #open(makeGuest: (machine: Machine) => Promise<Guest>): Promise<void> {
    return this.#library.use(async (machine) => this.#choose(await makeGuest(machine)));
  }

  #openFiles(files: File[]): Promise<void> {
    return this.#open((machine) => guestFromFiles(machine, files));
  }

  #openFilename(filename: string | undefined, saved?: string): void {
    if (filename) void this.#open((machine) => guestFromFilename(machine, filename, saved));
  }

  async #release(persist: string): Promise<void> {
    if (this.#guest.attributes.persist === persist) await this.#element.stop();
  }

  #navigate(): void {
    if (currentView() === 'library') void this.#library.use();
    this.#draw();
  }

  #draw(): void {
    const view = currentView();
    for (const name of VIEWS) {
      part(`${name}-view`).hidden = name !== view;
      document.querySelector(`nav [href='#${name}']`)!.ariaCurrent = name === view ? 'page' : null;
    }
    const error = this.#library.error ?? this.#error;
    const alert = error ? html`<p class="note bad" role="alert">${error}</p>` : nothing;
    render([alert, taskList(this.#library.tasks)], part('messages'));
    part('messages').hidden = !error && !this.#library.tasks.running.size;
    render(this.#actions(), part('actions'));
    render(this.#guests(), part('gallery'));
    if (view === 'library')
      render(
        libraryView(this.#library, (filename, saved) => this.#openFilename(filename, saved)),
        part('library-view'),
      );
  }

  #actions(): TemplateResult {
    const pick = (): void => part('actions').querySelector('input')!.click();
    const openUrl = async (): Promise<void> =>
      this.#openFilename(await askText('Boot an image from the web', 'URL', 'Boot'));
    return html`<input type="file" multiple hidden @change=${whenChosen((files) => this.#openFiles(files))} />
      <button class="primary" aria-label="Open image" @click=${pick}>
        ${icon('open')} <span class="roomy">Open image</span>
      </button>
      <button aria-label="Open URL" @click=${openUrl}>URL</button>
      <button aria-label="Share" @click=${() => showShareDialog(this.#guest, this.#running)}>
        ${icon('share')} <span class="roomy">Share</span>
      </button>
      ${iconButton('theme', 'Switch between light and dark', toggleTheme)}`;
  }

  #guests(): TemplateResult {
    const current = this.#guest;
    const isCurrent = ({ name }: Guest): boolean => name === current.name;
    const guests = this.#gallery.some(isCurrent) ? this.#gallery : [...this.#gallery, current];
    return html`<div class="row" role="group" aria-label="Guests">
        ${guests.map(
          (guest) =>
            html`<button aria-pressed=${isCurrent(guest)} @click=${() => this.#choose(guest)}>
              <span class="clip">${guest.name}</span>
            </button>`,
        )}
      </div>
      <p class="muted">${current.description}</p>`;
  }
}

restoreTheme();
void new App().start();
