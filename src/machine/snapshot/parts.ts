// The sections 'part/NAME': the state of the CPU and of each device.
import { checkPart, type Part, type SavedPart, savePart, StateError, type StateValue } from '../../hardware/state.ts';
import { corrupt, type Section, tooNew } from './sections.ts';
import { decodeValue, encodeValue } from './values.ts';

export const PART = 'part/';

/** A part whose version has been raised says how to read what its earlier versions saved. */
export interface UpgradablePart extends Part {
  /** By version: turns a state of that version into one of the next. */
  readonly upgrades?: Readonly<Record<number, (state: StateValue) => StateValue>>;
}

export const mismatch = (cause: string): StateError => new StateError(`The state does not fit this machine: ${cause}`);

export function partSection(part: Part): Section {
  const { version, state } = savePart(part);
  return { name: PART + part.name, version, data: encodeValue(state as object) };
}

function upgraded(part: UpgradablePart, section: Section): SavedPart {
  if (section.version > part.version) throw tooNew(`version ${section.version} of ${part.name}`);
  let state = decodeValue(section);
  for (let { version } = section; version < part.version; version++) {
    const upgrade = part.upgrades?.[version];
    if (!upgrade) throw corrupt(`${part.name} never had a version ${version}`);
    state = upgrade(state);
  }
  return { version: part.version, state };
}

/** What `loadParts` takes. Throws unless each part has a section that fits it, and each section a part. */
export function readParts(parts: readonly UpgradablePart[], sections: readonly Section[]): Record<string, SavedPart> {
  const extra = sections.find(({ name }) => !parts.some((part) => PART + part.name === name));
  if (extra) throw mismatch(`it has the device ${extra.name.slice(PART.length)}, and this machine has not`);
  return Object.fromEntries(
    parts.map((part) => {
      const section = sections.find(({ name }) => name === PART + part.name);
      if (!section) throw mismatch(`it lacks the device ${part.name}`);
      const saved = upgraded(part, section);
      try {
        checkPart(part, saved);
      } catch (error) {
        throw mismatch((error as StateError).message);
      }
      return [part.name, saved];
    }),
  );
}
