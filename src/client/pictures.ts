// The public types that the worker shares, and that therefore need nothing from the DOM.

export interface Picture {
  width: number;
  height: number;
  /** RGBA, row by row. */
  pixels: Uint8ClampedArray<ArrayBuffer>;
}

export interface TextCells {
  columns: number;
  rows: number;
  /** Each is `columns` long. */
  lines: string[];
}

export interface ScreenState {
  width: number;
  height: number;
  /** Absent in a graphics mode. */
  text?: TextCells;
}
