/** A property as qom-list, qom-get and qom-set see it. */
export interface Property {
  /** QOM's name for its type, such as 'bool', 'str' or 'uint32'. */
  type: string;
  get(): unknown;
  /** Absent if it is read-only. Throws for a value that it does not take. */
  set?(value: unknown): void;
}

/** A node of the tree that QEMU calls QOM: the machine, its containers and its devices. */
export class MachineObject {
  readonly children = new Map<string, MachineObject>();
  readonly properties = new Map<string, Property>();
  #path = '';

  constructor(readonly type: string) {
    this.constant('type', 'string', type);
  }

  get path(): string {
    return this.#path || '/';
  }

  add(name: string, type: string): MachineObject {
    const child = new MachineObject(type);
    child.#path = `${this.#path}/${name}`;
    this.children.set(name, child);
    return child;
  }

  /** Adds a child under the first free name of the form `device[N]`. */
  addDevice(type: string): MachineObject {
    let index = 0;
    while (this.children.has(`device[${index}]`)) index++;
    return this.add(`device[${index}]`, type);
  }

  constant(name: string, type: string, value: unknown): this {
    this.properties.set(name, { type, get: () => value });
    return this;
  }

  /** This object and all below it. */
  *walk(): Generator<MachineObject> {
    yield this;
    for (const child of this.children.values()) yield* child.walk();
  }

  /** All objects that a path names. One without a leading slash may match the end of several. */
  resolve(path: string): MachineObject[] {
    const tail = `/${path.split('/').filter(Boolean).join('/')}`;
    return [...this.walk()].filter((object) => (path[0] === '/' ? object.path === tail : object.path.endsWith(tail)));
  }
}
