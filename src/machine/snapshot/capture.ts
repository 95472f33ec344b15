// From a machine to the sections of its state.
import type { Scheduler } from '../host.ts';
import type { Machine } from '../machine.ts';
import type { RunState } from '../run-control.ts';
import type { Codec } from './codec.ts';
import { type KeptApart, mediaSections } from './media.ts';
import { PageSender } from './memory.ts';
import { partSection } from './parts.ts';
import type { Section } from './sections.ts';
import { summarySection } from './summary.ts';
import { encodeValue } from './values.ts';

export interface StateHost extends Pick<Scheduler, 'now' | 'wallTime' | 'setTimer'> {
  readonly codec: Codec;
}

export const RUN = 'run';

/** The section 'run'. */
export interface Run {
  /** The run state before the machine was stopped to be saved. */
  status: string;
  bootOrder: string;
}

/** How long the event loop is kept waiting while pages are searched for data. */
const TURN_MS = 10;

export async function* memorySections(senders: readonly PageSender[], host: StateHost): AsyncGenerator<Section> {
  let lastTurn = host.now();
  for (const sender of senders) {
    for (const section of sender.sections()) {
      if (section) yield section;
      if (host.now() - lastTurn < TURN_MS) continue;
      await new Promise<void>((resolve) => host.setTimer(0, resolve));
      lastTurn = host.now();
    }
  }
}

/** Lets a stopped machine's drives finish what they are doing, which may still write to memory. */
export async function settle(machine: Machine): Promise<void> {
  for (const drive of machine.drives) await drive.drain();
}

/** All but the summary and the memory. The machine is stopped and has settled. */
export async function* deviceSections(
  machine: Machine,
  status: RunState,
  keptApart?: KeptApart,
): AsyncGenerator<Section> {
  const parts = machine.parts.map(partSection);
  const run: Run = { status, bootOrder: machine.bootOrder };
  yield* mediaSections(machine, keptApart);
  yield* parts;
  yield { name: RUN, version: 1, data: encodeValue(run) };
}

export const pageSenders = (machine: Machine): PageSender[] =>
  machine.memory.arena.blocks.map((block) => new PageSender(block));

/** The whole of a machine that is stopped and has settled. */
export async function* allSections(
  machine: Machine,
  status: RunState,
  host: StateHost,
  keptApart?: KeptApart,
): AsyncGenerator<Section> {
  yield summarySection(machine, host.wallTime());
  yield* deviceSections(machine, status, keptApart);
  yield* memorySections(pageSenders(machine), host);
}
