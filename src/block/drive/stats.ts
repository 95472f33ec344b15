export type Operation = 'read' | 'write' | 'flush';

export interface OperationStats {
  operations: number;
  bytes: number;
  /** Requests that the medium failed. */
  failed: number;
  /** Requests that the device refused, such as those past the end. */
  invalid: number;
  milliseconds: number;
}

const empty = (): OperationStats => ({ operations: 0, bytes: 0, failed: 0, invalid: 0, milliseconds: 0 });

/** What query-blockstats reports about a drive. It outlives the drive's media. */
export class DriveStats implements Record<Operation, OperationStats> {
  readonly read = empty();
  readonly write = empty();
  readonly flush = empty();
  /** Host time of the last request, in milliseconds. */
  lastAccess: number | undefined;
}
