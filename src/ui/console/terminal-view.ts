import { html, type TemplateResult, unsafeCSS } from 'lit';
import type { MachineModel } from '../model/machine-model.ts';
import { define, withControls } from '../shared/styles.ts';
import { View } from '../shared/watch.ts';
import { LineEditor, type LineEditorHost } from './line-editor.ts';
import { QmpCompleter } from './qmp-completion.ts';
import { RELEASE_KEY } from './release-key.ts';
import type { TerminalHandle } from './terminal.ts';
import styles from './terminal-view.css?inline';

/** An xterm, which is downloaded when the first one is shown. */
abstract class TerminalView extends View<MachineModel> {
  static override styles = withControls(styles);
  protected abstract readonly label: string;
  protected abstract readonly advice: string;

  protected abstract connect(handle: TerminalHandle): void;

  override connectedCallback(): void {
    super.connectedCallback();
    void this.model.attempt('The terminal could not be loaded', () => this.#open(this.attached));
  }

  async #open(attached: AbortSignal): Promise<void> {
    const { openTerminal, terminalStyles } = await import('./terminal.ts');
    await this.updateComplete;
    if (attached.aborted) return;
    const root = this.shadowRoot!;
    root.adoptedStyleSheets = [unsafeCSS(terminalStyles).styleSheet!, ...root.adoptedStyleSheets];
    const handle = await openTerminal(this.find('.terminal-box'), this.label, () => this.find('.foot').focus());
    if (attached.aborted) return handle.dispose();
    this.untilDetached(handle.dispose);
    this.connect(handle);
  }

  override render(): TemplateResult {
    return html`<div class="well"><div class="terminal-box"></div></div>
      <p class="foot muted" tabindex="-1">${this.advice} <kbd>${RELEASE_KEY}</kbd> leaves the terminal.</p>`;
  }
}

class SerialView extends TerminalView {
  protected readonly label = 'Serial console';
  protected readonly advice = 'COM1 of the guest.';

  protected connect({ terminal, write }: TerminalHandle): void {
    const { serial } = this.model.machine;
    this.untilDetached(serial.subscribe(write));
    // xterm also answers queries, such as for the cursor's position. Unless the user is at the terminal, those
    // answers would land in the middle of what a script is sending.
    terminal.onData((text) => this.shadowRoot!.activeElement === terminal.textarea && serial.write(text));
  }
}

abstract class PromptView extends TerminalView {
  protected edit(
    { terminal, write }: TerminalHandle,
    prompt: string,
    host: Pick<LineEditorHost, 'run' | 'complete'>,
  ): LineEditor {
    const editor = new LineEditor(prompt, { ...host, write, columns: () => terminal.cols });
    terminal.onData((data) => void editor.input(data));
    return editor;
  }
}

class MonitorView extends PromptView {
  protected readonly label = 'Monitor';
  protected readonly advice = 'Tab completes, Up recalls.';

  protected connect(handle: TerminalHandle): void {
    const { qmp, observer } = this.model;
    this.edit(handle, '(drivebay) ', {
      run: (line) => qmp.execute('human-monitor-command', { 'command-line': line }),
      complete: async (start) => {
        const words = await observer.execute('__drivebay_complete-command-line', { 'command-line': start });
        return words.map((word) => start.replace(/\S*$/, () => word) + (words.length === 1 ? ' ' : ''));
      },
    }).print('Type "help" for the commands, or try "info block".');
  }
}

/** A monitor of its own, with nothing between the user and the protocol but the negotiation. */
class QmpView extends PromptView {
  protected readonly label = 'QMP console';
  protected readonly advice = 'Tab completes commands and arguments from the schema, Up recalls.';

  protected connect(handle: TerminalHandle): void {
    const port = this.model.machine.connectQmp();
    this.untilDetached(() => port.close());
    let completer: QmpCompleter | undefined;
    const editor = this.edit(handle, '-> ', {
      run: async (line) => {
        // The control character ends a request that was left open, which would otherwise swallow the next one.
        const request = /^\s*[\w-]+\s*$/.test(line) ? JSON.stringify({ execute: line.trim() }) : line;
        port.postMessage(isComplete(request) ? request : `${request}\x01`);
        return '';
      },
      complete: async (start) => {
        completer ??= new QmpCompleter(await this.model.observer.execute('query-qmp-schema'));
        return completer.complete(start);
      },
    });
    port.addEventListener('message', ({ data }: MessageEvent<string>) => editor.print(`<- ${data}`));
    port.addEventListener('message', () => void editor.input('{"execute": "qmp_capabilities"}\r'), { once: true });
    port.start();
  }
}

function isComplete(request: string): boolean {
  const bare = request.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g, '');
  return !/["']/.test(bare) && bare.split(/[{[]/).length <= bare.split(/[}\]]/).length;
}

define('drivebay-serial', SerialView);
define('drivebay-monitor', MonitorView);
define('drivebay-qmp', QmpView);
