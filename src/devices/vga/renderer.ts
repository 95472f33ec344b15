import { type MemoryBlock, PAGE_SIZE } from '../../hardware/arena.ts';
import { GraphicsPainter } from './graphics.ts';
import { currentMode, isBlank, type Mode, type ScanLine, scanLines } from './mode.ts';
import { PAINT_SLACK, type Painter, sameItems } from './painter.ts';
import { paletteFor, rgba } from './palette.ts';
import type { VgaState } from './registers.ts';
import { TextPainter } from './text-painter.ts';

/** Red, green, blue and alpha for each pixel, in a buffer of its own. */
export type Pixels = Uint8ClampedArray<ArrayBuffer>;

export interface Picture {
  width: number;
  height: number;
  pixels: Pixels;
}

/** Lines of the screen, at its full width. */
export interface Band {
  y: number;
  height: number;
  pixels: Pixels;
}

export interface FrameUpdate {
  width: number;
  height: number;
  /** What changed. After a change of size, that is the whole screen. */
  bands: Band[];
}

/** Everything but video memory that a frame depends on. */
interface Scene {
  mode: Mode;
  palette: Int32Array;
  painter: Painter;
}

const POWER_ON_SIZE = { width: 640, height: 480 };

/** Turns registers and video memory into pixels. */
export class Renderer {
  readonly #view: DataView;
  /** What the last update showed; undefined if the next must be whole. */
  #shown: Scene | 'blank' | undefined;
  /** A blank screen keeps the size that it had. */
  #size = POWER_ON_SIZE;

  constructor(
    private readonly state: VgaState,
    private readonly vram: MemoryBlock,
  ) {
    this.#view = new DataView(vram.bytes.buffer, vram.offset, vram.size);
  }

  invalidate(): void {
    this.#shown = undefined;
  }

  update(now: number): FrameUpdate | undefined {
    const before = this.#shown;
    if (isBlank(this.state)) {
      this.#shown = 'blank';
      if (before === 'blank') return undefined;
      const { width, height, pixels } = this.#blank();
      return { width, height, bands: [{ y: 0, height, pixels }] };
    }
    const scene = (this.#shown = this.#scene(now));
    const { width, height } = scene.mode;
    this.#size = { width, height };
    const bands = consecutive(this.#changedLines(scene, before === 'blank' ? undefined : before)).map((lines) => {
      return { y: lines[0].y, height: lines.length, pixels: draw(scene, lines) };
    });
    return bands.length ? { width, height, bands } : undefined;
  }

  still(): Picture {
    if (isBlank(this.state)) return this.#blank();
    const scene = this.#scene();
    return { width: scene.mode.width, height: scene.mode.height, pixels: draw(scene, scanLines(scene.mode)) };
  }

  #blank(): Picture {
    const { width, height } = this.#size;
    return { width, height, pixels: new Uint8ClampedArray(new Int32Array(width * height).fill(rgba(0, 0, 0)).buffer) };
  }

  #scene(now?: number): Scene {
    const mode = currentMode(this.state);
    const palette = paletteFor(this.state, mode.format);
    const painter =
      mode.format === 'text'
        ? new TextPainter(this.state, mode, this.vram.bytes, palette, now)
        : new GraphicsPainter(mode, mode.format, this.#view, palette);
    return { mode, palette, painter };
  }

  #changedLines({ mode, palette, painter }: Scene, before?: Scene): ScanLine[] {
    const lines = scanLines(mode);
    const dirtyPages = this.vram.takeDirtyPages('display', 0, (mode.addressMask + 1) / PAGE_SIZE);
    if (!before || JSON.stringify(mode) !== JSON.stringify(before.mode) || !sameItems(palette, before.palette)) {
      return lines;
    }
    if (painter instanceof TextPainter && before.painter instanceof TextPainter) {
      painter.follow(before.painter, dirtyPages.includes(1));
    }
    return lines.filter((line) => painter.hasChanged(line, dirtyPages));
  }
}

function consecutive(lines: ScanLine[]): ScanLine[][] {
  const runs: ScanLine[][] = [];
  lines.forEach((line, index) => {
    if (lines[index - 1]?.y === line.y - 1) runs.at(-1)!.push(line);
    else runs.push([line]);
  });
  return runs;
}

function draw({ mode, painter }: Scene, lines: ScanLine[]): Pixels {
  const { width, stretch } = mode;
  const count = width / stretch;
  const output = new Int32Array(width * lines.length);
  const painted = new Int32Array(count + mode.pan[0] + PAINT_SLACK);
  lines.forEach((line, index) => {
    const at = index * width;
    const above = lines[index - 1];
    const sameDots = mode.format !== 'text' || above?.rowScan === line.rowScan;
    if (above?.address === line.address && above.pan === line.pan && sameDots) {
      output.copyWithin(at, at - width, at);
      return;
    }
    painter.paint(line, painted, count + line.pan);
    if (stretch === 1) output.set(painted.subarray(line.pan, line.pan + count), at);
    else for (let x = 0; x < count; x++) output[at + 2 * x] = output[at + 2 * x + 1] = painted[x + line.pan];
  });
  return new Uint8ClampedArray(output.buffer);
}
