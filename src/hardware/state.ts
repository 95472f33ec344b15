export type StateArray = Uint8Array | Uint16Array | Uint32Array | Int32Array | Float64Array;
export type StateValue = number | boolean | string | StateArray | StateValue[] | { [field: string]: StateValue };

/**
 * A piece of the machine with saved state. `state` is the one declaration of it: a record of StateValues whose
 * fields keep their names and types for the part's whole life. Typed arrays keep their length; plain arrays of
 * numbers may grow and shrink (queues), and other plain arrays keep their length.
 */
export interface Part {
  /** Unique in a machine; the state is saved under it. */
  readonly name: string;
  /** Raised whenever the fields of `state` change. */
  readonly version: number;
  readonly state: object;
  /** The machine's reset line. Also called once at power-on. */
  reset(): void;
  /** Brings `state` up to date before it is saved. */
  beforeSave?(): void;
  /** Rebuilds whatever is derived from `state`, such as mappings, after it was loaded. */
  afterLoad?(): void;
}

export interface SavedPart {
  version: number;
  state: StateValue;
}

export class StateError extends Error {}

export function savePart(part: Part): SavedPart {
  part.beforeSave?.();
  return { version: part.version, state: copy(part.state as StateValue) };
}

/** Throws a StateError that names the first field of `saved` that does not fit the part. */
export function checkPart(part: Part, saved: SavedPart): void {
  if (saved.version !== part.version) {
    throw new StateError(`${part.name} was saved as version ${saved.version}; this build reads ${part.version}`);
  }
  checkShape(part.name, part.state as StateValue, saved.state);
}

/** Loads every part or, if one does not fit, none. Objects inside `state` keep their identity. */
export function loadParts(parts: readonly Part[], saved: Record<string, SavedPart>): void {
  for (const part of parts) {
    if (!Object.hasOwn(saved, part.name)) throw new StateError(`The saved machine has no ${part.name}`);
    checkPart(part, saved[part.name]);
  }
  const extra = Object.keys(saved).find((name) => !parts.some((part) => part.name === name));
  if (extra) throw new StateError(`The saved machine has a ${extra}, and this one does not`);
  for (const part of parts) overwrite(part.state as StateValue, saved[part.name].state);
  for (const part of parts) part.afterLoad?.();
}

type Fields = Record<string, StateValue>;

const isTyped = (value: StateValue): value is StateArray => ArrayBuffer.isView(value);
const isQueue = (value: StateValue): value is number[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'number');
const kindOf = (value: StateValue): string => Object.prototype.toString.call(value).slice(8, -1);

function copy(value: StateValue): StateValue {
  if (typeof value !== 'object') return value;
  if (isTyped(value)) return value.slice();
  if (Array.isArray(value)) return value.map(copy);
  return Object.fromEntries(Object.entries(value).map(([field, item]) => [field, copy(item)]));
}

function checkShape(path: string, live: StateValue, saved: StateValue): void {
  if (kindOf(live) !== kindOf(saved)) throw new StateError(`${path} is ${kindOf(saved)}, not ${kindOf(live)}`);
  if (typeof live !== 'object' || (isQueue(live) && isQueue(saved))) return;
  if (isTyped(live)) {
    const { length } = saved as StateArray;
    if (length !== live.length) throw new StateError(`${path} has ${length} items, not ${live.length}`);
    return;
  }
  for (const field of new Set([...Object.keys(live), ...Object.keys(saved)])) {
    checkShape(`${path}.${field}`, (live as Fields)[field], (saved as Fields)[field]);
  }
}

function overwrite(live: StateValue, saved: StateValue): StateValue {
  if (typeof live !== 'object') return saved;
  if (isTyped(live)) {
    live.set(saved as StateArray);
    return live;
  }
  if (Array.isArray(live)) live.length = (saved as StateValue[]).length;
  for (const [field, item] of Object.entries(saved)) (live as Fields)[field] = overwrite((live as Fields)[field], item);
  return live;
}
