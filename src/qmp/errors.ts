import type { QapiErrorClass } from '../qapi/generated/types.ts';

/** An error with a class of its own. Any other that a command throws becomes a GenericError. */
export class ClassedError extends Error {
  constructor(
    readonly errorClass: QapiErrorClass,
    message: string,
  ) {
    super(message);
  }
}

export const deviceNotFound = (name: string): ClassedError =>
  new ClassedError('DeviceNotFound', `Device '${name}' not found`);

export const badParameter = (name: string, expected: string): Error =>
  new Error(`Parameter '${name}' expects ${expected}`);
