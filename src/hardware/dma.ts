/** The transfer type that the guest programmed, named from memory's side as in the 8237 data sheet. */
export type DmaDirection = 'verify' | 'write' | 'read' | 'illegal';

export interface DmaResult {
  /** How many bytes moved. */
  length: number;
  /** The count ran out with the last of them, which asserts TC. */
  terminalCount: boolean;
}

/** One ISA DMA channel, as the device on it sees it. Transfers take no guest time. */
export interface DmaChannel {
  /** Neither masked nor disabled. A channel that is not ready moves nothing. */
  readonly ready: boolean;
  readonly direction: DmaDirection;
  /** Bytes left before the terminal count. */
  readonly remaining: number;
  /** Called when a write by the guest makes the channel ready while DREQ is high. */
  onReady: () => void;
  /** DREQ, which the guest sees in the status register. */
  setRequest(level: boolean): void;
  /** Device to memory. In a verify cycle the counters move and memory stays as it is. */
  toMemory(bytes: Uint8Array): DmaResult;
  /** Memory to device. */
  fromMemory(into: Uint8Array): DmaResult;
}
