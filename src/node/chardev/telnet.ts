// As much of RFC 854 as a console needs.

const Command = { Break: 243, Will: 251, Do: 253, Interpret: 255 } as const;
const Option = { Binary: 0, Echo: 1, SuppressGoAhead: 3 } as const;

/** Asks a client to send each key at once, and to leave the echo to this side. */
export const CHARACTER_MODE = Uint8Array.from(
  [
    [Command.Will, Option.Echo],
    [Command.Will, Option.SuppressGoAhead],
    [Command.Will, Option.Binary],
    [Command.Do, Option.Binary],
  ].flatMap((request) => [Command.Interpret, ...request]),
);

/** Returns a function that takes the commands out of a client's input, chunk by chunk. */
export function telnetFilter(onBreak: () => void): (bytes: Uint8Array) => Uint8Array {
  let expects: 'data' | 'command' | 'option' = 'data';
  return (bytes) =>
    bytes.filter((byte) => {
      const role = expects;
      const marker = byte === Command.Interpret;
      if (role === 'data') {
        if (marker) expects = 'command';
        return !marker;
      }
      expects = role === 'command' && byte >= Command.Will && !marker ? 'option' : 'data';
      if (role === 'command' && byte === Command.Break) onBreak();
      return role === 'command' && marker;
    });
}
