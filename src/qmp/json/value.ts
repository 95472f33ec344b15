/** A number that is not a 64-bit integer. It keeps its text, so that `1.0` is no integer and an id comes back as is. */
export class Real {
  constructor(readonly text: string) {}
}

/** An integer is a bigint only where a number cannot hold it. */
export type Json = null | boolean | number | bigint | Real | string | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

export const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Real);
