// Setting up every panel at once would hold up the page, so each part waits for a task of its own.

let last: Promise<void> = Promise.resolve();

/** A timer would be slowed to one a second in a tab that is not shown. */
const nextTask = (): Promise<void> =>
  new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.addEventListener('message', () => resolve(port1.close()));
    port1.start();
    port2.postMessage(undefined);
  });

/** Resolves in a new task, after those who asked earlier have had theirs. */
export const ownTurn = (): Promise<void> => (last = last.then(nextTask));

/** Resolves once nobody waits for a turn. It takes none itself, or two callers would wait for each other forever. */
export async function turnsTaken(): Promise<void> {
  for (let seen; seen !== last; await nextTask()) await (seen = last);
}
