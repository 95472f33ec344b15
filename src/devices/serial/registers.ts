// The registers of the 16550A and their bits.

export const Register = {
  Data: 0,
  InterruptEnable: 1,
  InterruptId: 2,
  FifoControl: 2,
  LineControl: 3,
  ModemControl: 4,
  LineStatus: 5,
  ModemStatus: 6,
  Scratch: 7,
} as const;

export const Ier = { Received: 0x01, Transmitter: 0x02, LineStatus: 0x04, All: 0x0f } as const;
export const Iir = {
  None: 0x01,
  Transmitter: 0x02,
  Received: 0x04,
  LineStatus: 0x06,
  Timeout: 0x0c,
  FifosEnabled: 0xc0,
} as const;
export const Fcr = { Enable: 0x01, ClearReceiver: 0x02, ClearTransmitter: 0x04, Trigger: 0xc0 } as const;
export const Lcr = { DivisorAccess: 0x80 } as const;
export const Mcr = { Dtr: 0x01, Rts: 0x02, Out1: 0x04, Out2: 0x08, Loopback: 0x10, All: 0x1f } as const;
/** TransmitterEmpty is both THRE and TEMT. */
export const Lsr = { DataReady: 0x01, Overrun: 0x02, Break: 0x10, TransmitterEmpty: 0x60 } as const;
export const Msr = { Cts: 0x10, Dsr: 0x20, Ring: 0x40, Dcd: 0x80 } as const;
