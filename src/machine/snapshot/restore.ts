// From the bytes of a state to a machine, in two steps, so that a bad state changes nothing.
import { type ByteStream, orElse } from '../../block/async.ts';
import { loadParts, type SavedPart } from '../../hardware/state.ts';
import { checkBootOrder } from '../boot/cmos.ts';
import type { Machine } from '../machine.ts';
import { type Run, RUN, settle } from './capture.ts';
import type { Codec } from './codec.ts';
import { DISK, DRIVES, type KeptApart, StagedMedia } from './media.ts';
import { MEMORY, StagedPages } from './memory.ts';
import { PART, readParts } from './parts.ts';
import { corrupt, decodeState, type Section, tooNew } from './sections.ts';
import { checkMemory, checkVersion, readSummary } from './summary.ts';
import { decodeLike } from './values.ts';

const RUN_EXAMPLE: Run = { status: '', bootOrder: '' };
const MAX_PARTS = 256;

/** A state that has been read to its end, and found whole and fit for the machine. */
export class StagedState {
  readonly #machine: Machine;
  readonly #memory: Map<string, StagedPages>;
  readonly #media: StagedMedia;
  #parts: Record<string, SavedPart> = {};
  #run: Run | undefined;

  /** Stages a state for as long as `use` runs. If it cannot, a StateError says why. The machine may run meanwhile. */
  static async use<T>(
    machine: Machine,
    stream: ByteStream,
    codec: Codec,
    use: (state: StagedState) => Promise<T>,
  ): Promise<T> {
    const state = new StagedState(machine);
    const release = (): Promise<void> => state.#media.release();
    await orElse(() => state.#read(decodeState(stream, codec)), release);
    return use(state).finally(release);
  }

  private constructor(machine: Machine) {
    this.#machine = machine;
    this.#memory = new Map(machine.memory.arena.blocks.map((block) => [MEMORY + block.name, new StagedPages(block)]));
    this.#media = new StagedMedia(machine);
  }

  /** What the machine was doing when it was saved. */
  get status(): 'running' | 'suspended' | 'paused' {
    const { status } = this.#run!;
    return status === 'running' || status === 'suspended' ? status : 'paused';
  }

  /** Whether applying the state would undo writes to a disk. */
  async undoesWrites(): Promise<boolean> {
    for (const drive of this.#media.drives) if (await drive.hasOtherWrites()) return true;
    return false;
  }

  /**
   * Stops the machine, applies the state, and lets a machine that was running go on. `revertDisks` sees to the media
   * that are kept apart. If a disk fails, the machine stays stopped.
   */
  async restore({
    revertDisks,
    keptApart,
  }: { revertDisks?: () => Promise<void>; keptApart?: KeptApart } = {}): Promise<void> {
    const machine = this.#machine;
    machine.hold('restore-vm');
    await orElse(
      async () => {
        await this.apply(keptApart);
        await revertDisks?.();
      },
      async () => machine.release(() => 'restore-vm'),
    );
    machine.release((next) => {
      if (this.status === 'suspended') return 'suspended';
      if (next === 'running' || next === 'suspended') return 'running';
      return next === 'prelaunch' ? next : 'paused';
    });
  }

  /** The machine is held. Only a disk that cannot be written makes this fail. */
  async apply(keptApart?: KeptApart): Promise<void> {
    const machine = this.#machine;
    await settle(machine);
    for (const drive of this.#media.drives) await drive.apply(keptApart);
    const { bootOrder } = this.#run!;
    if (machine.bootOrder !== bootOrder) machine.bootOrder = bootOrder;
    for (const pages of this.#memory.values()) pages.apply();
    const trays = machine.drives.map(({ tray }) => tray.open);
    loadParts(machine.parts, this.#parts);
    // The trays have been set as part of their devices, and their listeners have yet to hear of it.
    machine.drives.forEach((drive, index) => {
      const { open } = drive.tray;
      drive.tray.open = trays[index];
      drive.moveTray(open);
    });
  }

  async #read(sections: AsyncIterable<Section>): Promise<void> {
    const parts: Section[] = [];
    let first = true;
    for await (const section of sections) {
      if (first) checkMemory(this.#machine, readSummary(section));
      else if (!section.name.startsWith(PART)) await this.#add(section);
      else if (parts.push(section) > MAX_PARTS) throw corrupt('it has too many devices');
      first = false;
    }
    if (!this.#run || !this.#media.drives) throw corrupt('it is incomplete');
    checkBootOrder(this.#run.bootOrder);
    this.#parts = readParts(this.#machine.parts, parts);
  }

  async #add(section: Section): Promise<void> {
    const { name } = section;
    checkVersion(section);
    if (this.#memory.has(name)) this.#memory.get(name)!.add(section);
    else if (name === DRIVES) await this.#media.addDrives(section);
    else if (name.startsWith(DISK)) await this.#media.addChunk(section);
    else if (name === RUN) this.#run = decodeLike(section, RUN_EXAMPLE);
    else throw tooNew(`the section '${name}'`);
  }
}
