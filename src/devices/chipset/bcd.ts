export const toBcd = (value: number): number => parseInt(String(value), 16);

export const fromBcd = (bcd: number): number => (bcd ? fromBcd(bcd >> 4) * 10 + (bcd & 0xf) : 0);
