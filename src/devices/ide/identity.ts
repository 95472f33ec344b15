// What IDENTIFY DEVICE and IDENTIFY PACKET DEVICE have in common (ATA/ATAPI-7 volume 1, 6.17 and 6.18).

export const IDENTITY_WORDS = 256;

export interface Nameplate {
  serial: string;
  model: string;
  version: string;
  /** The world wide name. Zero is none. */
  wwn: bigint;
}

export const Word = {
  Configuration: 0,
  Cylinders: 1,
  Heads: 3,
  BytesPerTrack: 4,
  BytesPerSector: 5,
  SectorsPerTrack: 6,
  Serial: 10,
  BufferType: 20,
  BufferSectors: 21,
  EccBytes: 22,
  Version: 23,
  Model: 27,
  MultipleLimit: 47,
  DwordIo: 48,
  Capabilities: 49,
  PioTiming: 51,
  DmaTiming: 52,
  Validity: 53,
  CurrentCylinders: 54,
  CurrentHeads: 55,
  CurrentSectors: 56,
  CurrentCapacity: 57,
  Multiple: 59,
  Lba28Sectors: 60,
  SingleWordDma: 62,
  MultiwordDma: 63,
  PioModes: 64,
  CycleTimes: 65,
  AdditionalSupport: 69,
  ReleaseTimes: 71,
  MajorVersion: 80,
  MinorVersion: 81,
  Supported1: 82,
  Supported2: 83,
  Supported3: 84,
  Enabled1: 85,
  Enabled2: 86,
  Enabled3: 87,
  UltraDma: 88,
  ResetResult: 93,
  Lba48Sectors: 100,
  SectorSize: 106,
  WorldWideName: 108,
  DataSetManagement: 169,
  RotationRate: 217,
} as const;

export const Capability = { Dma: 1 << 8, Lba: 1 << 9, IoReady: 1 << 11 } as const;
const Feature1 = { Smart: 1 << 0, WriteCache: 1 << 5, Nop: 1 << 14 } as const;
const Feature3 = { WorldWideName: 1 << 8 } as const;

/** The modes that the drives support, by the word that lists them. The selected mode is a bit of the upper byte. */
const DMA_MODES = { [Word.SingleWordDma]: 0x07, [Word.MultiwordDma]: 0x07, [Word.UltraDma]: 0x3f };
const DEFAULT_ULTRA_DMA_MODE = 5;
const DUAL_PORTED_CACHE = 3;
/** Words 54 to 58, 64 to 70, and 88. */
const ALL_WORDS_VALID = 0x07;
const PIO_MODES_3_AND_4 = 0x03;

/** Marks one DMA mode as selected, or none if `word` is undefined. */
export function selectDmaMode(words: Uint16Array, word: number | undefined, mode: number): void {
  for (const [index, modes] of Object.entries(DMA_MODES)) words[Number(index)] = modes;
  if (word !== undefined) words[word] |= 0x100 << mode;
}

export const enabledFeatures = (writeCache: boolean): number =>
  Feature1.Nop | Feature1.Smart | (writeCache ? Feature1.WriteCache : 0);

/** Text cut or padded with spaces to a fixed number of bytes. */
export function paddedText(text: string, length: number): Uint8Array {
  const bytes = new Uint8Array(length).fill(' '.charCodeAt(0));
  bytes.set(new TextEncoder().encode(text).subarray(0, length));
  return bytes;
}

function putText(words: Uint16Array, first: number, text: string, length: number): void {
  const bytes = paddedText(text, length);
  for (let at = 0; at < length; at += 2) words[first + at / 2] = (bytes[at] << 8) | bytes[at + 1];
}

/** Stores a number across several words, the lowest first. */
export function putNumber(words: Uint16Array, first: number, value: number, wordCount: number): void {
  for (let index = 0; index < wordCount; index++) words[first + index] = Math.floor(value / 0x10000 ** index);
}

export const TextLength = { Serial: 20, Version: 8, Model: 40 } as const;

export function describeCommon(words: Uint16Array, { serial, model, version, wwn }: Nameplate): void {
  putText(words, Word.Serial, serial, TextLength.Serial);
  putText(words, Word.Version, version, TextLength.Version);
  putText(words, Word.Model, model, TextLength.Model);
  words[Word.BufferType] = DUAL_PORTED_CACHE;
  words[Word.BufferSectors] = 512;
  words[Word.EccBytes] = 4;
  words[Word.DwordIo] = 1;
  words[Word.Capabilities] = Capability.Dma | Capability.Lba;
  words[Word.Validity] = ALL_WORDS_VALID;
  words[Word.PioModes] = PIO_MODES_3_AND_4;
  selectDmaMode(words, Word.UltraDma, DEFAULT_ULTRA_DMA_MODE);
  if (!wwn) return;
  words[Word.Supported3] = words[Word.Enabled3] = Feature3.WorldWideName;
  words.set(
    [48n, 32n, 16n, 0n].map((shift) => Number(BigInt.asUintN(16, wwn >> shift))),
    Word.WorldWideName,
  );
}
