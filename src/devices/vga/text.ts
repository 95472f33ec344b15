import { CP437 } from './cp437.ts';
import { type Mode, scanLines } from './mode.ts';
import { Crtc, CursorStart, readAddress, ROW_SCAN, type VgaState } from './registers.ts';

export interface TextScreen {
  columns: number;
  rows: number;
  /** Each is `columns` characters long. The guest is taken to use code page 437. */
  lines: string[];
  /** The attribute byte of each cell, row by row. */
  attributes: Uint8Array;
  /** Absent while the cursor is hidden or off the screen. */
  cursor?: { column: number; row: number };
}

/** A cell is a character in plane 0 and its attribute in plane 1. Plane 2 holds the fonts. */
export const CELL_BYTES = 4;

export interface Cursor {
  address: number;
  top: number;
  bottom: number;
}

export function cursorOf({ crtc }: VgaState, mode: Mode): Cursor | undefined {
  const top = crtc[Crtc.CursorStart] & ROW_SCAN;
  const bottom = Math.min(crtc[Crtc.CursorEnd] & ROW_SCAN, mode.rowHeight - 1);
  if (crtc[Crtc.CursorStart] & CursorStart.Hidden || top > bottom) return undefined;
  return { address: readAddress(crtc, Crtc.CursorHigh) * CELL_BYTES, top, bottom };
}

export const columnsOf = (mode: Mode): number => mode.width / mode.stretch / mode.cellWidth;

export function readText(state: VgaState, mode: Mode, memory: Uint8Array): TextScreen {
  const columns = columnsOf(mode);
  const rows = scanLines(mode).filter(({ y, address, rowScan }, _, all) => {
    return y === 0 || address !== all[y - 1].address || rowScan < all[y - 1].rowScan;
  });
  const screen: TextScreen = {
    columns,
    rows: rows.length,
    lines: [],
    attributes: new Uint8Array(columns * rows.length),
  };
  const cursor = cursorOf(state, mode);
  rows.forEach(({ address }, row) => {
    let line = '';
    for (let column = 0; column < columns; column++) {
      const at = (address + column * CELL_BYTES) & mode.addressMask;
      line += CP437[memory[at]];
      screen.attributes[row * columns + column] = memory[at + 1];
      if (at === cursor?.address) screen.cursor ??= { column, row };
    }
    screen.lines.push(line);
  });
  return screen;
}
