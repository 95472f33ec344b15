import { BlockError } from '../error.ts';

const BUCKETS = ['bps', 'bps_rd', 'bps_wr', 'iops', 'iops_rd', 'iops_wr'] as const;
type BucketName = (typeof BUCKETS)[number];

/** Named as in block_set_io_throttle. A rate is per second, and zero or absent is no limit. */
export type ThrottleLimits = Partial<
  Record<BucketName | `${BucketName}_max` | `${BucketName}_max_length` | 'iops_size', number>
>;

const LARGEST_LIMIT = 1e15;
/** Without a burst rate, this many seconds' worth of I/O may still go at once. */
const SLACK_SECONDS = 0.1;
const CHARGED = { read: ['bps', 'bps_rd', 'iops', 'iops_rd'], write: ['bps', 'bps_wr', 'iops', 'iops_wr'] } as const;

function ratesOf(limits: ThrottleLimits, name: BucketName): { rate: number; burst: number; burstSeconds: number } {
  return {
    rate: limits[name] ?? 0,
    burst: limits[`${name}_max`] ?? 0,
    burstSeconds: limits[`${name}_max_length`] ?? 1,
  };
}

function problemWith(limits: ThrottleLimits): string | undefined {
  for (const unit of ['bps', 'iops'] as const) {
    for (const suffix of ['', '_max'] as const) {
      if (limits[`${unit}${suffix}`] && (limits[`${unit}_rd${suffix}`] || limits[`${unit}_wr${suffix}`])) {
        return 'bps/iops/max total values and read/write values cannot be used at the same time';
      }
    }
  }
  if (limits.iops_size && !limits.iops && !limits.iops_rd && !limits.iops_wr) {
    return 'iops size requires an iops value to be set';
  }
  for (const { rate, burst, burstSeconds } of BUCKETS.map((name) => ratesOf(limits, name))) {
    if (![rate, burst].every((value) => value >= 0 && value <= LARGEST_LIMIT)) {
      return `bps/iops/max values must be within [0, ${LARGEST_LIMIT}]`;
    }
    if (!burstSeconds) return 'the burst length cannot be 0';
    if (burstSeconds > 1 && !burst) return 'burst length set without burst rate';
    if (burst * burstSeconds > LARGEST_LIMIT) return 'burst length too high for this burst rate';
    if (burst && !rate) return 'bps_max/iops_max require corresponding bps/iops values';
    if (burst && burst < rate) return 'bps_max/iops_max cannot be lower than bps/iops';
  }
  return undefined;
}

/** Throws if the limits contradict each other. Returns whether they limit anything. */
export function checkLimits(limits: ThrottleLimits): boolean {
  const problem = problemWith(limits);
  if (problem) throw new BlockError(problem);
  return BUCKETS.some((name) => limits[name]);
}

/** Fills with each request and drains at a steady rate. */
class LeakyBucket {
  #level = 0;
  #time = 0;

  constructor(
    readonly rate: number,
    readonly capacity: number,
  ) {}

  /** Milliseconds until it stops overflowing. */
  wait(now: number): number {
    this.#level = Math.max(0, this.#level - (Math.max(0, now - this.#time) * this.rate) / 1000);
    this.#time = now;
    return (Math.max(0, this.#level - this.capacity) * 1000) / this.rate;
  }

  add(amount: number): void {
    this.#level += amount;
  }
}

function bucketsFor(limits: ThrottleLimits, name: BucketName): LeakyBucket[] {
  const { rate, burst, burstSeconds } = ratesOf(limits, name);
  if (!rate) return [];
  const average = new LeakyBucket(rate, burst ? burst * burstSeconds : rate * SLACK_SECONDS);
  return burstSeconds > 1 ? [average, new LeakyBucket(burst, burst * SLACK_SECONDS)] : [average];
}

/** The I/O allowance that the drives of one throttle group share. */
export class Throttle {
  #limits: ThrottleLimits = {};
  #buckets = new Map<BucketName, LeakyBucket[]>();

  constructor(readonly group: string) {}

  get limits(): ThrottleLimits {
    return this.#limits;
  }

  set limits(limits: ThrottleLimits) {
    this.#limits = limits;
    this.#buckets = new Map(BUCKETS.map((name) => [name, bucketsFor(limits, name)]));
  }

  /** Books a request, and returns how many milliseconds it has to wait for those before it. */
  admit(operation: 'read' | 'write', bytes: number, operations: number, now: number): number {
    const { iops_size: operationSize } = this.#limits;
    const counted = Math.max(operations, operationSize ? bytes / operationSize : 0);
    let wait = 0;
    for (const name of CHARGED[operation]) {
      for (const bucket of this.#buckets.get(name) ?? []) {
        wait = Math.max(wait, bucket.wait(now));
        bucket.add(name.startsWith('bps') ? bytes : counted);
      }
    }
    return wait;
  }
}
