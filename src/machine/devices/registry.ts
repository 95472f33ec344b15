import { Options as OptionReader } from '../../block/options.ts';
import { ConfigError, type GlobalProperty, type Options, requireIdentifier } from '../config.ts';
import { MachineObject } from '../object-tree.ts';
import { type Model, MODELS, type Properties, type PropertyType } from './models.ts';

export interface Device<M extends Model> {
  id: string | undefined;
  bus: string | undefined;
  properties: Properties<M>;
  object: MachineObject;
}

const isBootIndex = (key: string): boolean => key.startsWith('bootindex');

/** Turns the options of -device and -global into typed properties, and gives each device its place in the tree. */
export class DeviceRegistry {
  readonly root = new MachineObject('container');
  readonly machine = this.root.add('machine', 'pc-i440fx-7.2-machine');
  readonly unattached = this.machine.add('unattached', 'container');
  readonly #named = this.machine.add('peripheral', 'container');
  readonly #anonymous = this.machine.add('peripheral-anon', 'container');
  readonly #bootIndexes: { path: string; index(): number }[] = [];

  constructor(private readonly globals: readonly GlobalProperty[]) {}

  /** A device that the board adds by itself. */
  builtIn<M extends Model>(model: M, options: Options = {}): Device<M> {
    return this.#create(model, options, this.unattached.addDevice(model));
  }

  /** A device from -device. */
  requested<M extends Model>(model: M, { id, bus, ...options }: Options): Device<M> {
    delete options.driver;
    if (id === undefined) return { ...this.#create(model, options, this.#anonymous.addDevice(model)), bus };
    requireIdentifier(id);
    if (this.#named.children.has(id)) throw new ConfigError(`Duplicate device ID '${id}'`);
    return { ...this.#create(model, options, this.#named.add(id, model)), id, bus };
  }

  /** Offers a device for booting, under its Open Firmware path. qom-set may change the index later. */
  addBootDevice(path: string, index: () => number): void {
    this.#requireFreeIndex(index());
    this.#bootIndexes.push({ path, index });
  }

  /** The paths of the devices that have a boot index, in its order. */
  get bootPaths(): string[] {
    const chosen = this.#bootIndexes.filter(({ index }) => index() >= 0);
    return chosen.sort((a, b) => a.index() - b.index()).map(({ path }) => path);
  }

  #requireFreeIndex(wanted: number): void {
    if (wanted >= 0 && this.#bootIndexes.some(({ index }) => index() === wanted)) {
      throw new ConfigError(`The bootindex ${wanted} has already been used`);
    }
  }

  #create<M extends Model>(model: M, options: Options, object: MachineObject): Device<M> {
    const defaults = this.globals
      .filter(({ driver }) => driver === model)
      .map(({ property, value }) => [property, value]);
    const reader = new OptionReader({ ...Object.fromEntries(defaults), ...options });
    const values: Record<string, unknown> = {};
    for (const [key, type] of Object.entries<PropertyType<unknown>>(MODELS[model])) {
      values[key] = type.read(reader, key);
      const set = (value: unknown): void => {
        const index = type.read(new OptionReader({ [key]: value }), key) as number;
        if (index !== values[key]) this.#requireFreeIndex(index);
        values[key] = index;
      };
      object.properties.set(key, {
        type: type.name,
        get: () => values[key] ?? type.unset,
        ...(isBootIndex(key) && { set }),
      });
    }
    if (reader.leftOver !== undefined) throw new ConfigError(`Property '${model}.${reader.leftOver}' not found`);
    object.constant('realized', 'bool', true);
    return { id: undefined, bus: undefined, properties: values as Properties<M>, object };
  }
}
