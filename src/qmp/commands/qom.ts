import type { MachineObject, Property } from '../../machine/object-tree.ts';
import type { Handlers } from '../handlers.ts';
import { findObject } from '../lookup.ts';

/** In QOM a child is a property too. */
function propertiesOf({ properties, children }: MachineObject): Map<string, Property> {
  const all = new Map(properties);
  for (const [name, child] of children) all.set(name, { type: `child<${child.type}>`, get: () => child.path });
  return all;
}

function findProperty(object: MachineObject, name: string): Property {
  const property = propertiesOf(object).get(name);
  if (!property) throw new Error(`Property '${object.type}.${name}' not found`);
  return property;
}

export const qom: Handlers<'qom'> = {
  'qom-list': ({ path }, { machine }) =>
    [...propertiesOf(findObject(machine, path))].map(([name, { type }]) => ({ name, type })),

  'qom-get': ({ path, property }, { machine }) => findProperty(findObject(machine, path), property).get(),

  'qom-set'({ path, property: name, value }, { machine }) {
    const object = findObject(machine, path);
    const property = findProperty(object, name);
    if (!property.set) throw new Error(`Property '${object.type}.${name}' is not writable`);
    property.set(value);
  },
};
