// The command block registers (ATA/ATAPI-7 volume 1, clause 5).

export const Status = { None: 0, Error: 0x01, DataRequest: 0x08, SeekComplete: 0x10, Ready: 0x40, Busy: 0x80 } as const;
export const AT_REST = Status.Ready | Status.SeekComplete;

export const ErrorBit = { DiagnosticPassed: 0x01, Aborted: 0x04, MediaChanged: 0x20 } as const;

export const DeviceBit = { Head: 0x0f, Slave: 0x10, Lba: 0x40, Obsolete: 0xa0 } as const;

/** The registers that remember their previous value, which is the upper half of a 48-bit command's parameters. */
export interface Parameters {
  features: number;
  /** While a command runs, this is its whole count of sectors, up to 65536. The guest reads the low byte. */
  count: number;
  lbaLow: number;
  lbaMid: number;
  lbaHigh: number;
}

export interface TaskFile extends Parameters {
  previous: Parameters;
  device: number;
  status: number;
  error: number;
  /** The last command that took an address was a 48-bit one. */
  extended: boolean;
}

const NO_PARAMETERS: Parameters = { features: 0, count: 0, lbaLow: 0, lbaMid: 0, lbaHigh: 0 };

export function emptyTaskFile(): TaskFile {
  const previous = { ...NO_PARAMETERS };
  return { ...NO_PARAMETERS, previous, device: DeviceBit.Obsolete, status: AT_REST, error: 0, extended: false };
}

/** LBA Mid and High as one number: a cylinder, a signature, or a packet device's byte count. */
export const cylinderOf = (registers: Parameters): number => registers.lbaMid | (registers.lbaHigh << 8);

export function setCylinder(registers: Parameters, value: number): void {
  registers.lbaMid = value & 0xff;
  registers.lbaHigh = (value >> 8) & 0xff;
}

/** The number of sectors that the registers ask for. Zero means the most. */
export function requestedSectors({ count, previous }: TaskFile, extended: boolean): number {
  return extended ? count | (previous.count << 8) || 0x10000 : count || 0x100;
}

export interface TrackLayout {
  heads: number;
  sectors: number;
}

const LOW_24_BITS = 2 ** 24;
const lba24Of = (registers: Parameters): number => registers.lbaLow | (cylinderOf(registers) << 8);

function setLba24(registers: Parameters, value: number): void {
  registers.lbaLow = value & 0xff;
  setCylinder(registers, value >> 8);
}

/** The sector that the registers point at. Negative if they point at none. */
export function addressOf(registers: TaskFile, { heads, sectors }: TrackLayout, extended: boolean): number {
  const head = registers.device & DeviceBit.Head;
  if (registers.device & DeviceBit.Lba) {
    return (extended ? lba24Of(registers.previous) : head) * LOW_24_BITS + lba24Of(registers);
  }
  return sectors ? (cylinderOf(registers) * heads + head) * sectors + registers.lbaLow - 1 : -1;
}

export function setAddress(registers: TaskFile, { heads, sectors }: TrackLayout, lba: number): void {
  let head: number;
  if (registers.device & DeviceBit.Lba) {
    setLba24(registers, lba % LOW_24_BITS);
    head = Math.floor(lba / LOW_24_BITS);
    if (registers.extended) return setLba24(registers.previous, head);
  } else {
    const track = Math.floor(lba / sectors);
    registers.lbaLow = ((lba % sectors) + 1) & 0xff;
    setCylinder(registers, Math.floor(track / heads));
    head = track % heads;
  }
  registers.device = (registers.device & ~DeviceBit.Head) | (head & DeviceBit.Head);
}
