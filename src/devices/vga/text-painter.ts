import { NS_PER_SECOND } from '../../hardware/clock.ts';
import type { Mode, ScanLine } from './mode.ts';
import { type Painter, sameItems } from './painter.ts';
import { Attribute, AttributeMode, Crtc, ROW_SCAN, Sequencer, type VgaState } from './registers.ts';
import { CELL_BYTES, columnsOf, type Cursor, cursorOf } from './text.ts';

const FONT_PLANE = 2;
const GLYPH_ROWS = 32;
const FONT_SIZE = 256 * GLYPH_ROWS;
const CellAttribute = { SecondFont: 0x08, Blink: 0x80, UnderlineMask: 0x77, Underline: 0x01 } as const;
/** The box-drawing characters, whose ninth column repeats the eighth. QEMU counts the shaded blocks among them. */
const LINE_GRAPHICS = { first: 0xb0, last: 0xdf };
const ALL_DOTS = 0x1ff;
/** The cursor changes every 16 frames, and blinking text half as often. */
const CURSOR_PHASE_NS = (16 * NS_PER_SECOND) / 70;

/** A cell as it is to be drawn. Blinking is resolved into the colours, so equal numbers look the same. */
const Cell = { Glyph: 0x1ff, ForegroundShift: 12, BackgroundShift: 16, Underline: 1 << 20, Cursor: 1 << 21 } as const;

/** Copies the two selected fonts out of plane 2: first the one for attributes with bit 3 clear. */
function readFonts(select: number, memory: Uint8Array): Uint8Array {
  const fonts = new Uint8Array(2 * FONT_SIZE);
  // The three bits of each font's number are scattered, and the highest counts least.
  const slots = [((select & 3) << 1) | ((select >> 4) & 1), ((select >> 1) & 6) | ((select >> 5) & 1)];
  slots.forEach((slot, font) => {
    const from = slot * FONT_SIZE * CELL_BYTES + FONT_PLANE;
    for (let index = 0; index < FONT_SIZE; index++) fonts[font * FONT_SIZE + index] = memory[from + index * CELL_BYTES];
  });
  return fonts;
}

/** Draws one frame of text. Cells and fonts share pages, so it finds changes by comparing with the frame before. */
export class TextPainter implements Painter {
  readonly #fontSelect: number;
  #fontCopy: Uint8Array | undefined;
  readonly #cursor: Cursor | undefined;
  readonly #underlineRow: number;
  readonly #lineGraphics: boolean;
  /** Undefined where bit 7 of an attribute means a bright background. */
  readonly #blinkShown: boolean | undefined;
  readonly #cursorShown: boolean;
  /** The rows that were looked at, by address. */
  readonly #rows = new Map<number, Int32Array>();
  readonly #changed = new Map<number, boolean>();
  #rowsBefore = new Map<number, Int32Array>();

  /** Without a time, it draws a still picture as QEMU does: the cursor is on, and nothing blinks. */
  constructor(
    state: VgaState,
    private readonly mode: Mode,
    private readonly memory: Uint8Array,
    private readonly palette: Int32Array,
    now?: number,
  ) {
    const control = state.attribute[Attribute.Mode];
    const phase = Math.floor((now ?? 0) / CURSOR_PHASE_NS);
    this.#fontSelect = state.sequencer[Sequencer.CharacterMap];
    this.#cursor = cursorOf(state, mode);
    this.#underlineRow = state.crtc[Crtc.UnderlineLocation] & ROW_SCAN;
    this.#lineGraphics = (control & AttributeMode.LineGraphics) !== 0;
    this.#blinkShown = now !== undefined && control & AttributeMode.Blink ? phase % 4 < 2 : undefined;
    this.#cursorShown = phase % 2 === 0;
  }

  /** Makes `hasChanged` compare with an earlier frame, unless equal cells would look different now. */
  follow(before: TextPainter, memoryWritten: boolean): void {
    if (!memoryWritten && this.#fontSelect === before.#fontSelect) this.#fontCopy = before.#fontCopy;
    const sameStyle =
      this.#underlineRow === before.#underlineRow &&
      this.#lineGraphics === before.#lineGraphics &&
      this.#cursor?.top === before.#cursor?.top &&
      this.#cursor?.bottom === before.#cursor?.bottom &&
      (this.#fontCopy !== undefined || sameItems(this.#fonts, before.#fontCopy ?? []));
    if (sameStyle) this.#rowsBefore = before.#rows;
  }

  hasChanged({ address }: ScanLine): boolean {
    let changed = this.#changed.get(address);
    if (changed === undefined) {
      changed = !sameItems(this.#row(address), this.#rowsBefore.get(address) ?? []);
      this.#changed.set(address, changed);
    }
    return changed;
  }

  paint({ address, rowScan }: ScanLine, into: Int32Array, count: number): void {
    const row = this.#row(address);
    const fonts = this.#fonts;
    const lastDot = this.mode.cellWidth === 9 ? 1 : 2;
    const inCursor = this.#cursor && rowScan >= this.#cursor.top && rowScan <= this.#cursor.bottom;
    const solid = (inCursor ? Cell.Cursor : 0) | (rowScan === this.#underlineRow ? Cell.Underline : 0);
    for (let column = 0, x = 0; x < count; column++) {
      const cell = row[column];
      const character = cell & 0xff;
      let dots = cell & solid ? ALL_DOTS : fonts[(cell & Cell.Glyph) * GLYPH_ROWS + rowScan] << 1;
      if (this.#lineGraphics && character >= LINE_GRAPHICS.first && character <= LINE_GRAPHICS.last) {
        dots |= (dots >> 1) & 1;
      }
      const foreground = this.palette[(cell >> Cell.ForegroundShift) & 0xf];
      const background = this.palette[(cell >> Cell.BackgroundShift) & 0xf];
      for (let dot = 0x100; dot >= lastDot; dot >>= 1) into[x++] = dots & dot ? foreground : background;
    }
  }

  get #fonts(): Uint8Array {
    return (this.#fontCopy ??= readFonts(this.#fontSelect, this.memory));
  }

  /** The cells of a row, with one more for panning. */
  #row(address: number): Int32Array {
    let row = this.#rows.get(address);
    if (!row) {
      row = new Int32Array(columnsOf(this.mode) + (this.mode.pan[0] ? 1 : 0));
      for (let column = 0; column < row.length; column++) {
        row[column] = this.#cell((address + column * CELL_BYTES) & this.mode.addressMask);
      }
      this.#rows.set(address, row);
    }
    return row;
  }

  #cell(address: number): number {
    const attribute = this.memory[address + 1];
    const blinks = this.#blinkShown !== undefined && attribute & CellAttribute.Blink;
    const background = (blinks ? attribute & ~CellAttribute.Blink : attribute) >> 4;
    const foreground = blinks && !this.#blinkShown ? background : attribute & 0xf;
    return (
      this.memory[address] |
      (attribute & CellAttribute.SecondFont ? 0x100 : 0) |
      (foreground << Cell.ForegroundShift) |
      (background << Cell.BackgroundShift) |
      ((attribute & CellAttribute.UnderlineMask) === CellAttribute.Underline ? Cell.Underline : 0) |
      (this.#cursorShown && address === this.#cursor?.address ? Cell.Cursor : 0)
    );
  }
}
