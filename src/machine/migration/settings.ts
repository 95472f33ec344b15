import { MIB } from '../../block/bytes.ts';

/** Read as a migration goes, so that a change takes effect at once. */
export interface MigrationSettings {
  /** Bytes a second while the guest runs. Zero is no limit. */
  maxBandwidth: number;
  /** Milliseconds. */
  downtimeLimit: number;
  /** The names of the capabilities that are on. */
  capabilities: Set<string>;
}

/** The values of QMP's MigrationStatus that occur. */
export type MigrationStatus =
  'setup' | 'active' | 'pre-switchover' | 'device' | 'completed' | 'failed' | 'cancelling' | 'cancelled';

export interface MigrationListener {
  status(status: MigrationStatus): void;
  pass(number: number): void;
}

export const defaultSettings = (): MigrationSettings => ({
  maxBandwidth: 128 * MIB,
  downtimeLimit: 300,
  capabilities: new Set(),
});
