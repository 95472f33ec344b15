// Loaded when a terminal is first shown, since xterm is larger than all the rest of the page.
import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';
import { ownTurn } from '../shared/turns.ts';
import { isReleaseKey } from './release-key.ts';

export { default as terminalStyles } from '@xterm/xterm/css/xterm.css?inline';

/** Output beyond this much that the terminal has yet to draw is dropped, so that a flood cannot fill memory. */
const BACKLOG_LIMIT = 4 << 20;

export interface TerminalHandle {
  readonly terminal: Terminal;
  write(data: string | Uint8Array): void;
  dispose(): void;
}

export async function openTerminal(
  container: HTMLElement,
  label: string,
  release: () => void,
): Promise<TerminalHandle> {
  await ownTurn();
  const terminal = new Terminal({
    fontFamily: getComputedStyle(container).getPropertyValue('--mono'),
    fontSize: 13,
    scrollback: 5000,
    minimumContrastRatio: 4.5,
    theme: { background: '#0b0d10', foreground: '#d7dce2', cursor: '#62cbd2', selectionBackground: '#2b5f66' },
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  await ownTurn();
  terminal.open(container);
  terminal.textarea!.ariaLabel = label;
  terminal.attachCustomKeyEventHandler((event) => {
    if (isReleaseKey(event)) release();
    const clipboard = event.ctrlKey && (event.code === 'KeyV' || (event.code === 'KeyC' && terminal.hasSelection()));
    return !clipboard && !isReleaseKey(event);
  });
  await ownTurn();
  const resizes = new ResizeObserver(() => container.clientWidth && fit.fit());
  resizes.observe(container);
  fit.fit();

  let backlog = 0;
  return {
    terminal,
    write(data) {
      if (backlog > BACKLOG_LIMIT) return;
      backlog += data.length;
      terminal.write(data, () => (backlog -= data.length));
    },
    dispose() {
      resizes.disconnect();
      terminal.dispose();
    },
  };
}
