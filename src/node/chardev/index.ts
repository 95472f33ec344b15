import type { Chardev } from '../../hardware/chardev.ts';
import type { Chardevs } from '../../machine/chardevs.ts';
import type { Options } from '../../machine/config.ts';
import { type ChardevSite, openChardev } from '../../qmp/chardev/open.ts';
import { backendOf, optionsOfSpec } from './options.ts';
import { nodeSystem } from './system.ts';

export { nodeSystem };

const CONTROL_C_IS_INPUT = { signal: 'off' };

/** Opens the chardevs that the command line asks for. `Chardevs.close` closes them and restores the terminal. */
export class ChardevOpener {
  /** The multiplexers that `mon:` made. Each needs a human monitor, once the machine's devices have attached. */
  readonly humanMonitors: Chardev[] = [];
  readonly #site: ChardevSite;

  /** `quit` is what Ctrl-A X does. */
  constructor(chardevs: Chardevs, quit: () => void) {
    this.#site = { chardevs, system: nodeSystem, quit };
  }

  /** For `-chardev`, with the type under `backend`. A server with `wait=on` settles once it has a client. */
  async fromOptions({ id, ...options }: Options): Promise<Chardev> {
    if (!id) throw new Error('chardev: no id specified');
    const { backend, mux } = backendOf(options);
    if (!mux) return openChardev(this.#site, id, backend);
    const below = await openChardev(this.#site, `${id}-base`, backend);
    return openChardev(this.#site, id, { type: 'mux', data: { chardev: below.id } });
  }

  /** For `-serial`, `-qmp` and their kin: `stdio`, `mon:stdio`, `unix:PATH,server=on`, `chardev:ID` and so on. */
  async fromSpec(id: string, spec: string): Promise<Chardev> {
    const [, prefix, rest] = /^(chardev:|mon:|)([^]*)$/.exec(spec)!;
    if (prefix === 'chardev:') return this.#site.chardevs.get(rest);
    if (!prefix) return this.fromOptions({ ...optionsOfSpec(spec), id });
    const options = { ...optionsOfSpec(rest), ...(rest === 'stdio' && CONTROL_C_IS_INPUT), id, mux: 'on' };
    const chardev = await this.fromOptions(options);
    this.humanMonitors.push(chardev);
    return chardev;
  }
}
