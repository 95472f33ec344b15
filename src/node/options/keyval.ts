// QEMU's option strings: key=value pairs between commas, where a doubled comma stands for a comma.
import { Options as OptionReader } from '../../block/options.ts';
import { ConfigError, type Options } from '../../machine/config.ts';

/** A first item with no '=' is the value of `impliedKey`. Any other bare `key` means key=on, and `nokey` key=off. */
export function parseOptions(text: string, impliedKey?: string): Options {
  const items = (text.match(/(?:[^,]|,,)+/g) ?? []).map((item) => item.replaceAll(',,', ','));
  return Object.fromEntries(
    items.map((item, index) => {
      const equals = item.indexOf('=');
      if (equals >= 0) return [item.slice(0, equals), item.slice(equals + 1)];
      if (index === 0 && impliedKey) return [impliedKey, item];
      return item.startsWith('no') ? [item.slice(2), 'off'] : [item, 'on'];
    }),
  );
}

/** For the flags that take JSON as well. */
export function parseStructured(text: string, impliedKey: string): Record<string, unknown> {
  if (!text.startsWith('{')) return parseOptions(text, impliedKey);
  return JSON.parse(text) as Record<string, unknown>;
}

/** Hands an option string to `read`, and refuses any key that it leaves. */
export function readOptions<T>(text: string, impliedKey: string | undefined, read: (options: OptionReader) => T): T {
  const options = new OptionReader(parseOptions(text, impliedKey));
  const result = read(options);
  if (options.leftOver !== undefined) throw new ConfigError(`Invalid parameter '${options.leftOver}'`);
  return result;
}

export const parseSize = (key: string, value: string): number => new OptionReader({ [key]: value }).size(key)!;
