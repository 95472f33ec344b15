import type { Chardev } from '../hardware/chardev.ts';

export { Chardev, type CharBackend, type CharEvent, type CharFrontend } from '../hardware/chardev.ts';

/** A machine's chardevs, by id. */
export class Chardevs {
  readonly #byId = new Map<string, Chardev>();

  get all(): Chardev[] {
    return [...this.#byId.values()];
  }

  find(id: string): Chardev | undefined {
    return this.#byId.get(id);
  }

  get(id: string): Chardev {
    const chardev = this.find(id);
    if (!chardev) throw new Error(`Chardev '${id}' not found`);
    return chardev;
  }

  /** Lets a caller refuse an id before it opens a back end, which may empty a file or take over a socket's path. */
  requireUnused(id: string): void {
    if (this.#byId.has(id)) throw new Error(`Chardev with id '${id}' already exists`);
  }

  add(chardev: Chardev): Chardev {
    this.requireUnused(chardev.id);
    this.#byId.set(chardev.id, chardev);
    return chardev;
  }

  async remove(id: string): Promise<void> {
    const chardev = this.get(id);
    if (chardev.attached) throw new Error(`Chardev '${id}' is busy`);
    this.#byId.delete(id);
    await chardev.close();
  }

  /** Closes all of them, once their output has left. */
  async close(): Promise<void> {
    // Newest first, so that a multiplexer's last bytes reach the chardev below it.
    const chardevs = this.all.reverse();
    this.#byId.clear();
    await Promise.all(chardevs.map((chardev) => chardev.close()));
  }
}
