/** The snapshots of a saved machine are files of the library, each named by this and its tag. */
export const snapshotPrefix = (machine: string): string =>
  `snapshots of ${machine.replace(/[%/]/g, encodeURIComponent)}/`;
