import { html, nothing, type TemplateResult } from 'lit';
import type { ScreenState } from '../../client/api.ts';
import type { MachineModel } from '../model/machine-model.ts';
import { saveBlob } from '../shared/files.ts';
import { icon, iconButton } from '../shared/icons.ts';
import { define, withControls } from '../shared/styles.ts';
import { ownTurn } from '../shared/turns.ts';
import { View } from '../shared/watch.ts';
import { Announcer } from './announcer.ts';
import { extraKeys } from './extra-keys.ts';
import { captureKeys } from './key-capture.ts';
import { captureMouse, holdsPointer } from './mouse-capture.ts';
import { RELEASE_KEY } from './release-key.ts';
import { fitPicture } from './scale.ts';
import { CellSelection } from './screen-selection.ts';
import styles from './screen-view.css?inline';

/** The share of the window's height that the screen may take outside full screen, and the least that it may. */
const TALLEST = { share: 0.8, least: 480 };

/** The guest's screen, and its keyboard and mouse. */
class ScreenView extends View<MachineModel> {
  static override styles = withControls(styles);

  #screen: ScreenState = { width: 720, height: 400 };
  #selection!: CellSelection;
  #announcer!: Announcer;
  #captured = false;
  #extraKeys = false;
  #touchpad = false;

  get #canvas(): HTMLCanvasElement {
    return this.find('canvas');
  }

  override focus(): void {
    if (this.hasUpdated) this.find('textarea').focus({ preventScroll: true });
    else void this.updateComplete.then(() => this.focus());
  }

  override connectedCallback(): void {
    super.connectedCallback();
    const signal = this.attached;
    document.addEventListener('pointerlockchange', () => this.#pointerLockChanged(), { signal });
    document.addEventListener('fullscreenchange', () => this.requestUpdate(), { signal });
    window.addEventListener('resize', () => this.#fit(), { signal });
    this.watch(this.model.input);
    void this.updateComplete.then(ownTurn).then(() => signal.aborted || this.#watchScreen());
  }

  override firstUpdated(): void {
    const { input } = this.model;
    this.#selection = new CellSelection(this.#canvas, this.find('pre'));
    this.#announcer = new Announcer(this.find('[role=log]'));
    captureMouse(this.#canvas, input, () => this.#touchpad);
    captureKeys(this.find('textarea'), {
      input,
      release: () => this.#release(),
      pastesOnControlV: () => Boolean(this.#screen.text),
    });
  }

  #watchScreen(): void {
    // Fitting changes the observed size, so it waits for the next frame.
    const resizes = new ResizeObserver(() => requestAnimationFrame(() => this.#fit()));
    resizes.observe(this.find('.stage'));
    this.untilDetached(() => resizes.disconnect());
    this.untilDetached(this.model.machine.screen.attach(this.#canvas, (screen) => this.#show(screen)));
    this.#fit();
  }

  #show(screen: ScreenState): void {
    const old = this.#screen;
    this.#screen = screen;
    this.#selection.show(screen.text);
    this.#announcer.update(screen.text?.lines ?? [], this.#captured);
    if (old.width !== screen.width || old.height !== screen.height) this.#fit();
    if (!old.text !== !screen.text) this.requestUpdate();
  }

  #fit(): void {
    const room = this.find('.room');
    const tallest = this.matches(':fullscreen')
      ? room.clientHeight
      : Math.max(innerHeight * TALLEST.share, TALLEST.least);
    const { width, height, pixelated } = fitPicture(
      this.#screen,
      { width: room.clientWidth, height: tallest },
      devicePixelRatio,
    );
    room.style.setProperty('--height', `${height}px`);
    Object.assign(this.find('.picture').style, { width: `${width}px`, height: `${height}px` });
    this.#canvas.style.imageRendering = pixelated ? 'pixelated' : 'auto';
  }

  #release(): void {
    if (holdsPointer(this.#canvas)) document.exitPointerLock();
    this.find('.tools button').focus();
  }

  #setCaptured(captured: boolean): void {
    this.#captured = captured;
    this.requestUpdate();
  }

  #pointerLockChanged(): void {
    if (!holdsPointer(this.#canvas)) this.model.input.releaseButtons();
    this.requestUpdate();
  }

  #takeMouse(): void {
    if (matchMedia('(pointer: coarse)').matches) {
      this.#touchpad = !this.#touchpad;
      return this.requestUpdate();
    }
    this.focus();
    void this.model.attempt('The mouse could not be captured', () => this.#canvas.requestPointerLock());
  }

  #pointerDown(event: PointerEvent): void {
    const primary = event.pointerType === 'mouse' && event.button === 0 && event.target === this.#canvas;
    if (!primary || holdsPointer(this.#canvas) || !this.#screen.text) return;
    this.#canvas.setPointerCapture(event.pointerId);
    this.#selection.begin(event);
  }

  #click(event: MouseEvent): void {
    if (this.#selection.end(event) || holdsPointer(this.#canvas) || this.#touchpad) return;
    if (this.#screen.text && event.detail === 2) return this.#selection.selectWord(event);
    const takesMouse = this.#captured && !this.#screen.text && !matchMedia('(pointer: coarse)').matches;
    getSelection()?.removeAllRanges();
    if (takesMouse) this.#takeMouse();
    else this.focus();
  }

  #textKey(event: KeyboardEvent): void {
    if (event.key !== 'a' || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    this.#selection.selectAll();
  }

  #paste(): void {
    this.focus();
    void this.model.attempt('The clipboard could not be read. Press Ctrl+Shift+V in the screen instead', async () =>
      this.model.input.paste(await navigator.clipboard.readText()),
    );
  }

  #toggleFullScreen(): void {
    void this.model.attempt('Full screen is not available', async () => {
      if (this.matches(':fullscreen')) return document.exitFullscreen();
      await this.requestFullscreen();
      this.focus();
    });
  }

  #toggleExtraKeys(): void {
    this.#extraKeys = !this.#extraKeys;
    if (this.#extraKeys) this.focus();
    this.requestUpdate();
  }

  override render(): TemplateResult {
    const { power, input } = this.model;
    const classes = ['stage', !this.#screen.text && 'graphics', this.#touchpad && 'touchpad', power === 'off' && 'off'];
    const screenshot = (): void => this.#canvas.toBlob((blob) => blob && saveBlob(blob, 'screenshot.png'));
    const fullScreen = this.matches(':fullscreen') ? 'Leave full screen' : 'Full screen';
    return html`<div
        class=${classes.filter(Boolean).join(' ')}
        @mousedown=${(event: MouseEvent) => event.target !== this.find('pre') && event.preventDefault()}
        @pointerdown=${this.#pointerDown}
        @pointermove=${(event: PointerEvent) => this.#selection.extend(event)}
        @click=${this.#click}
      >
        <div class="room"></div>
        <div class="picture">
          <canvas width="720" height="400" role="img" aria-label="Guest screen"></canvas>
          <pre role="document" aria-label="Screen text" tabindex="0" @keydown=${this.#textKey}></pre>
        </div>
        <textarea
          aria-label="Guest keyboard"
          aria-description="Keys go to the guest. Press ${RELEASE_KEY} to leave."
          autocapitalize="off"
          autocomplete="off"
          autocorrect="off"
          spellcheck="false"
          @focus=${() => this.#setCaptured(true)}
          @blur=${() => this.#setCaptured(false)}
        ></textarea>
        ${this.#badge()}
      </div>
      <div class="unseen" role="log" aria-label="New screen text"></div>
      <div class="bar">
        <p class="hint muted">${this.#hint()}</p>
        <div class="tools" role="group" aria-label="Screen tools">
          <button class="quiet" aria-label="Send Ctrl+Alt+Del" @click=${() => input.tap('delete', ['ctrl', 'alt'])}>
            Ctrl+Alt+Del
          </button>
          ${iconButton('paste', 'Paste', this.#paste)}
          <button
            class="quiet"
            aria-label="On-screen keys"
            title="On-screen keys"
            aria-pressed=${this.#extraKeys}
            @click=${this.#toggleExtraKeys}
          >
            ${icon('keyboard')}
          </button>
          ${iconButton('mouse', this.#touchpad ? 'Release mouse' : 'Capture mouse', this.#takeMouse)}
          ${iconButton('camera', 'Screenshot', screenshot)}
          ${document.fullscreenEnabled ? iconButton('fullScreen', fullScreen, this.#toggleFullScreen) : nothing}
        </div>
      </div>
      ${this.#extraKeys ? extraKeys(input) : nothing}`;
  }

  /** Without the device panel, this is the only way to get a stopped machine going. */
  #badge(): unknown {
    const { power, starting, settings, controls } = this.model;
    if (power === 'running' || starting) return nothing;
    const [state, action] = power === 'off' ? ['Powered off', 'Power on'] : ['Paused', 'Resume'];
    return settings.panels.includes('devices')
      ? html`<span class="badge">${state}</span>`
      : html`<button class="badge" @click=${() => controls.resume()}>${icon('play')} ${action}</button>`;
  }

  #hint(): TemplateResult | string {
    if (this.#touchpad) return 'Drag on the screen to move the mouse, and tap to click.';
    if (this.hasUpdated && holdsPointer(this.#canvas))
      return html`<span>The guest has the mouse. <kbd>Esc</kbd> frees it.</span>`;
    if (!this.#captured) return `Click the screen to type${this.#screen.text ? ', or drag to select text' : ''}.`;
    return html`<span>Keys go to the guest.</span>
      <button @mousedown=${(event: Event) => event.preventDefault()} @click=${this.#release}>
        Release keyboard <span class="muted">${RELEASE_KEY}</span>
      </button>`;
  }
}

define('drivebay-screen', ScreenView);
