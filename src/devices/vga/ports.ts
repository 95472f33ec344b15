import type { Clock } from '../../hardware/clock.ts';
import {
  ATTRIBUTE_MASKS,
  AttributeIndex,
  Crtc,
  Graphics,
  GRAPHICS_MASKS,
  Misc,
  Overflow,
  SEQUENCER_MASKS,
  VerticalRetraceEnd,
  type VgaState,
} from './registers.ts';
import { readInputStatus } from './retrace.ts';
import { isVbeOn, overrideVgaRegisters } from './vbe.ts';

export const Port = {
  MonoCrtcIndex: 0x3b4,
  MonoCrtcData: 0x3b5,
  MonoStatus: 0x3ba,
  Attribute: 0x3c0,
  AttributeRead: 0x3c1,
  MiscWrite: 0x3c2,
  SequencerIndex: 0x3c4,
  SequencerData: 0x3c5,
  DacMask: 0x3c6,
  DacReadIndex: 0x3c7,
  DacWriteIndex: 0x3c8,
  DacData: 0x3c9,
  FeatureRead: 0x3ca,
  MiscRead: 0x3cc,
  GraphicsIndex: 0x3ce,
  GraphicsData: 0x3cf,
  ColorCrtcIndex: 0x3d4,
  ColorCrtcData: 0x3d5,
  ColorStatus: 0x3da,
} as const;

const FIRST_COLOR_PORT = 0x3d0;
const DAC_STATE_READING = 3;
const FEATURE_CONTROL_MASK = 0x10;

interface Register {
  read?(): number;
  write?(value: number): void;
}

/** The VGA's byte-wide I/O ports. */
export class VgaPorts {
  readonly #registers: Partial<Record<number, Register>>;

  /** `accessChanged` is called after a write that may change which video memory the CPU reaches. */
  constructor(
    private readonly state: VgaState,
    clock: Clock,
    accessChanged: () => void,
  ) {
    const crtcIndex: Register = { read: () => state.crtcIndex, write: (value) => (state.crtcIndex = value) };
    const crtcData: Register = { read: () => state.crtc[state.crtcIndex], write: (value) => this.#writeCrtc(value) };
    const status: Register = {
      read: () => {
        state.attributeWantsData = false;
        return readInputStatus(state, clock.now());
      },
      write: (value) => (state.featureControl = value & FEATURE_CONTROL_MASK),
    };
    this.#registers = {
      [Port.MonoCrtcIndex]: crtcIndex,
      [Port.MonoCrtcData]: crtcData,
      [Port.MonoStatus]: status,
      [Port.ColorCrtcIndex]: crtcIndex,
      [Port.ColorCrtcData]: crtcData,
      [Port.ColorStatus]: status,
      [Port.Attribute]: {
        read: () => (state.attributeWantsData ? 0 : state.attributeIndex),
        write: (value) => this.#writeAttribute(value),
      },
      [Port.AttributeRead]: { read: () => state.attribute[state.attributeIndex & AttributeIndex.Register] ?? 0 },
      [Port.MiscWrite]: { write: (value) => (state.misc = value & Misc.Writable) },
      [Port.MiscRead]: { read: () => state.misc },
      [Port.FeatureRead]: { read: () => state.featureControl },
      [Port.SequencerIndex]: {
        read: () => state.sequencerIndex,
        write: (value) => (state.sequencerIndex = value % SEQUENCER_MASKS.length),
      },
      [Port.SequencerData]: {
        read: () => state.sequencer[state.sequencerIndex],
        write: (value) => {
          state.sequencer[state.sequencerIndex] = value & SEQUENCER_MASKS[state.sequencerIndex];
          accessChanged();
        },
      },
      [Port.GraphicsIndex]: {
        read: () => state.graphicsIndex,
        write: (value) => (state.graphicsIndex = value % GRAPHICS_MASKS.length),
      },
      [Port.GraphicsData]: {
        read: () => state.graphics[state.graphicsIndex],
        write: (value) => {
          state.graphics[state.graphicsIndex] = value & GRAPHICS_MASKS[state.graphicsIndex];
          if (isVbeOn(state)) overrideVgaRegisters(state);
          if (state.graphicsIndex === Graphics.Mode || state.graphicsIndex === Graphics.Misc) accessChanged();
        },
      },
      [Port.DacMask]: { read: () => state.dacMask, write: (value) => (state.dacMask = value) },
      [Port.DacReadIndex]: {
        read: () => (state.dacReading ? DAC_STATE_READING : 0),
        write: (value) => this.#seekDac(value, true),
      },
      [Port.DacWriteIndex]: { read: () => state.dacWriteIndex, write: (value) => this.#seekDac(value, false) },
      [Port.DacData]: { read: () => this.#readDac(), write: (value) => this.#writeDac(value) },
    };
  }

  read(port: number): number {
    return this.#decodes(port) ? (this.#registers[port]?.read?.() ?? 0) : 0xff;
  }

  write(port: number, value: number): void {
    if (this.#decodes(port)) this.#registers[port]?.write?.(value);
  }

  /** The CRTC answers either where an MDA's did or where a CGA's did. */
  #decodes(port: number): boolean {
    return this.state.misc & Misc.ColorPorts ? port >= Port.Attribute : port < FIRST_COLOR_PORT;
  }

  #writeCrtc(value: number): void {
    const { crtc, crtcIndex: index } = this.state;
    if (index > Crtc.Overflow || !(crtc[Crtc.VerticalRetraceEnd] & VerticalRetraceEnd.Protect)) crtc[index] = value;
    else if (index === Crtc.Overflow) crtc[index] ^= (crtc[index] ^ value) & Overflow.LineCompare8;
    if (isVbeOn(this.state)) overrideVgaRegisters(this.state);
  }

  #writeAttribute(value: number): void {
    const { state } = this;
    const index = state.attributeIndex & AttributeIndex.Register;
    if (!state.attributeWantsData) state.attributeIndex = value & (AttributeIndex.Register | AttributeIndex.DisplayOn);
    else if (index < ATTRIBUTE_MASKS.length) state.attribute[index] = value & ATTRIBUTE_MASKS[index];
    state.attributeWantsData = !state.attributeWantsData;
  }

  #seekDac(index: number, reading: boolean): void {
    this.state[reading ? 'dacReadIndex' : 'dacWriteIndex'] = index;
    this.state.dacReading = reading;
    this.state.dacComponent = 0;
  }

  #readDac(): number {
    const { state } = this;
    const value = state.dac[state.dacReadIndex * 3 + state.dacComponent];
    if (this.#finishesColor()) state.dacReadIndex = (state.dacReadIndex + 1) & 0xff;
    return value;
  }

  #writeDac(value: number): void {
    const { state } = this;
    state.dacPending[state.dacComponent] = value;
    if (!this.#finishesColor()) return;
    state.dac.set(state.dacPending, (state.dacWriteIndex & 0xff) * 3);
    state.dacWriteIndex = (state.dacWriteIndex + 1) & 0xff;
  }

  #finishesColor(): boolean {
    this.state.dacComponent = (this.state.dacComponent + 1) % 3;
    return this.state.dacComponent === 0;
  }
}
