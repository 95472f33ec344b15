// Sense keys and additional sense codes (SPC-3, 4.5.6).
import { hex } from '../../../block/drive/command-trace.ts';

export const SenseKey = { NoSense: 0x0, NotReady: 0x2, IllegalRequest: 0x5, UnitAttention: 0x6 } as const;

export interface Sense {
  key: number;
  code: number;
  /** In words, for the trace. */
  text: string;
}

const KEY_NAMES: Record<number, string> = {
  [SenseKey.NotReady]: 'not ready',
  [SenseKey.IllegalRequest]: 'illegal request',
  [SenseKey.UnitAttention]: 'unit attention',
};

function sense(key: number, code: number, meaning: string): Sense {
  return { key, code, text: `${KEY_NAMES[key]}: ${meaning} (key ${key}, ASC ${hex(code)})` };
}

export const Senses = {
  NoMedium: sense(SenseKey.NotReady, 0x3a, 'medium not present'),
  MediumLockedIn: sense(SenseKey.NotReady, 0x53, 'medium removal prevented'),
  EmptyTrayLocked: sense(SenseKey.IllegalRequest, 0x53, 'medium removal prevented'),
  InvalidCommand: sense(SenseKey.IllegalRequest, 0x20, 'invalid command operation code'),
  OutOfRange: sense(SenseKey.IllegalRequest, 0x21, 'logical block address out of range'),
  /** QEMU has no other code for an image that cannot be read. */
  Unreadable: sense(SenseKey.IllegalRequest, 0x21, 'the image gave an error'),
  InvalidField: sense(SenseKey.IllegalRequest, 0x24, 'invalid field in the command'),
  IncompatibleMedium: sense(SenseKey.IllegalRequest, 0x30, 'incompatible medium installed'),
  CannotSave: sense(SenseKey.IllegalRequest, 0x39, 'saving parameters not supported'),
  DataPhaseError: sense(SenseKey.IllegalRequest, 0x4b, 'data phase error'),
  IllegalTrackMode: sense(SenseKey.IllegalRequest, 0x64, 'illegal mode for this track'),
  MediumChanged: sense(SenseKey.UnitAttention, 0x28, 'medium may have changed'),
};
