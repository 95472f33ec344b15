/** The fields that a local vector table entry, the command register and a redirection entry share. */
export const Entry = {
  Vector: 0xff,
  Logical: 1 << 11,
  Busy: 1 << 12,
  RemoteIrr: 1 << 14,
  LevelTriggered: 1 << 15,
  Masked: 1 << 16,
} as const;

export const Delivery = { Fixed: 0, LowestPriority: 1, Smi: 2, Nmi: 4, Init: 5, Startup: 6, External: 7 } as const;

export const deliveryOf = (entry: number): number => (entry >> 8) & 7;
