import { Real } from './value.ts';

const INDENT = '    ';

function escape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}

const quote = (text: string): string =>
  JSON.stringify(text.replace(/\p{Surrogate}/gu, '\ufffd')).replace(/[^ -~]/g, escape);

/** `margin` is the line break and indent of the value's own line, if the output is to be pretty. */
function write(value: unknown, margin: string | undefined): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Real) return value.text;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value ?? null);

  const inner = margin && margin + INDENT;
  const items: string[] = [];
  const isArray = Array.isArray(value);
  if (isArray) for (const item of value) items.push(write(item, inner));
  else {
    for (const [key, item] of Object.entries(value)) {
      if (item !== undefined) items.push(`${quote(key)}: ${write(item, inner)}`);
    }
  }
  const body = inner && items.length ? `${inner}${items.join(`,${inner}`)}${margin}` : items.join(', ');
  return isArray ? `[${body}]` : `{${body}}`;
}

/** JSON in ASCII, spaced as QEMU does it. Members that are undefined are left out. */
export const toJson = (value: unknown, pretty = false): string => write(value, pretty ? '\r\n' : undefined);
