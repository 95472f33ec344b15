import type { TextCells } from '../../client/api.ts';

/**
 * Selects screen text by the cells that the mouse covers on the canvas. The browser's own hit testing would go by the
 * text layer's font, whose box-drawing and Greek characters need not be one cell wide.
 */
export class CellSelection {
  readonly #canvas: HTMLCanvasElement;
  readonly #layer: HTMLElement;
  #cells?: TextCells;
  #anchor?: number;

  constructor(canvas: HTMLCanvasElement, layer: HTMLElement) {
    this.#canvas = canvas;
    this.#layer = layer;
    layer.append('');
  }

  /** Rewrites only what differs, which keeps a selection elsewhere in place. */
  show(cells: TextCells | undefined): void {
    this.#cells = cells;
    const [old, text] = [this.#node.data, cells?.lines.map((line) => line.trimEnd()).join('\n') ?? ''];
    if (old === text) return;
    let [start, tail] = [0, 0];
    const shortest = Math.min(old.length, text.length);
    while (start < shortest && old[start] === text[start]) start++;
    while (start + tail < shortest && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
    this.#node.replaceData(start, old.length - tail - start, text.slice(start, text.length - tail));
    this.#layer.style.setProperty('--columns', String(cells?.columns));
    this.#layer.style.setProperty('--rows', String(cells?.rows));
  }

  begin(event: MouseEvent): void {
    this.#anchor = this.#offsetAt(event);
  }

  extend(event: MouseEvent): void {
    const offset = this.#offsetAt(event);
    if (this.#anchor !== undefined && offset !== this.#anchor) this.#select(this.#anchor, offset!);
  }

  /** Returns whether the gesture selected anything, or was only a click. */
  end(event: MouseEvent): boolean {
    const dragged = this.#anchor !== undefined && this.#offsetAt(event) !== this.#anchor;
    this.#anchor = undefined;
    return dragged;
  }

  selectWord(event: MouseEvent): void {
    const offset = this.#offsetAt(event);
    if (offset === undefined) return;
    const text = this.#node.data;
    this.#select(text.slice(0, offset).search(/\S*$/), offset + text.slice(offset).search(/\s|$/));
  }

  selectAll(): void {
    this.#select(0, this.#node.length);
  }

  get #node(): Text {
    return this.#layer.lastChild as Text;
  }

  #select(from: number, to: number): void {
    this.#layer.focus({ preventScroll: true });
    getSelection()?.setBaseAndExtent(this.#node, Math.min(from, this.#node.length), this.#node, to);
  }

  #offsetAt({ clientX, clientY }: MouseEvent): number | undefined {
    if (!this.#cells) return undefined;
    const { columns, rows } = this.#cells;
    const box = this.#canvas.getBoundingClientRect();
    const lines = this.#node.data.split('\n');
    const row = Math.max(0, Math.min(Math.floor(((clientY - box.top) / box.height) * rows), lines.length - 1));
    const column = Math.max(0, Math.round(((clientX - box.left) / box.width) * columns));
    return lines.slice(0, row).reduce((sum, line) => sum + line.length + 1, Math.min(column, lines[row].length));
  }
}
