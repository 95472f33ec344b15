/** Finds what a command's arguments name, with the error class that QEMU gives when they name nothing. */
import type { Drive } from '../block/drive.ts';
import type { BlockNode } from '../block/node.ts';
import type { Machine } from '../machine/machine.ts';
import type { MachineObject } from '../machine/object-tree.ts';
import { badParameter, deviceNotFound } from './errors.ts';

export function findObject(machine: Machine, path: string): MachineObject {
  const [object, other] = path === '/' ? [machine.objects] : machine.objects.resolve(path);
  if (other || !path) throw new Error(`Path '${path}' is ambiguous`);
  if (!object) throw deviceNotFound(path);
  return object;
}

/** By id, or by absolute path. */
function findDevice(machine: Machine, id: string): MachineObject {
  const [object] = id ? machine.objects.resolve(id.startsWith('/') ? id : `/machine/peripheral/${id}`) : [];
  if (!object) throw deviceNotFound(id);
  return object;
}

export function findDrive(machine: Machine, { device, id }: { device?: string; id?: string }): Drive {
  if ((device === undefined) === (id === undefined)) throw new Error("Need exactly one of 'device' and 'id'");
  if (id === undefined) {
    const named = machine.drives.find(({ name }) => name && name === device);
    if (!named) throw deviceNotFound(device!);
    return named;
  }
  const object = findDevice(machine, id);
  const drive = machine.drives.find(({ qdev }) => qdev && findDevice(machine, qdev) === object);
  if (!drive) throw new Error('Device does not have a block device backend');
  return drive;
}

/** The medium of the drive named `device`, or else the node named `name`. */
export function findNode(machine: Machine, device = '', name = ''): BlockNode {
  const drive = machine.drives.find((each) => each.name && each.name === device);
  const node = drive ? mediumOf(drive) : machine.blocks.find(name);
  if (!node) throw new Error(`Cannot find device='${device}' nor node-name='${name}'`);
  return node;
}

export function mediumOf({ medium, label }: Drive): BlockNode {
  if (!medium) throw new Error(`Device '${label}' has no medium`);
  return medium;
}

/** There is one screen, but a client may still name it. */
export function checkScreen(machine: Machine, device: string | undefined, head = 0): void {
  if (device === undefined || (findDevice(machine, device).type === 'VGA' && head === 0)) return;
  throw new Error(`Device ${device} (head ${head}) is not bound to a console`);
}

export function checkCpuIndex(index = 0): void {
  if (index !== 0) throw badParameter('cpu-index', 'a CPU number');
}
