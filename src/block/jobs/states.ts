export type JobStatus =
  | 'undefined'
  | 'created'
  | 'running'
  | 'paused'
  | 'ready'
  | 'standby'
  | 'waiting'
  | 'pending'
  | 'aborting'
  | 'concluded'
  | 'null';

export type JobType =
  | 'commit'
  | 'stream'
  | 'mirror'
  | 'backup'
  | 'create'
  | 'amend'
  | 'snapshot-load'
  | 'snapshot-save'
  | 'snapshot-delete'
  | `__drivebay_${'download' | 'unpack' | 'import' | 'export' | 'verify'}`;

const WORKING: readonly JobStatus[] = ['created', 'running', 'paused', 'ready', 'standby'];

/** The states in which a job accepts each of its user's commands. */
export const VERBS = {
  cancel: [...WORKING, 'waiting', 'pending'],
  pause: WORKING,
  resume: WORKING,
  'set-speed': WORKING,
  complete: ['ready', 'standby'],
  finalize: ['pending'],
  dismiss: ['concluded'],
} satisfies Record<string, readonly JobStatus[]>;

export type JobVerb = keyof typeof VERBS;
