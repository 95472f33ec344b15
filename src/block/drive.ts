import { type DriveHost, DriveIo, type ErrorPolicy, type IoEvent } from './drive/io.ts';
import { checkLimits, Throttle, type ThrottleLimits } from './drive/throttle.ts';
import { BlockError } from './error.ts';
import { checkIdle } from './jobs/blockers.ts';
import { type BlockNode, type MediumKind, SECTOR_SIZE } from './node.ts';

export type DriveEvent = IoEvent | { type: 'tray-moved'; open: boolean };

/** The guest-visible device that a drive is part of. */
export interface DriveDevice {
  /** A 'disk' is not removable, and only a 'cdrom' has a tray. */
  readonly kind: MediumKind;
  /** The host moved the tray or, where there is none, put in or took out the medium. */
  mediumChanged?(): void;
  /** The host pressed the eject button of a locked tray. */
  ejectRequested?(): void;
  resized?(): void;
  /** The machine goes on: repeats the request that was held, if any. */
  retry(): void;
}

export interface DriveOptions {
  /** The name in QMP, such as ide1-cd0. Empty for a device that was given a node or nothing. */
  name: string;
  host: DriveHost;
  /** The drive takes over the caller's reference. */
  medium?: BlockNode;
  /** What an empty drive reports, and passes on to its next medium. */
  readOnly?: boolean;
  werror?: ErrorPolicy;
  rerror?: ErrorPolicy;
  writeCache?: boolean;
}

/** Tray, lock and medium: the one state machine that both the guest's device and QMP act on. */
export class Drive {
  readonly name: string;
  /** The id given to -device. */
  id: string | undefined;
  /** What query-block calls the device: its id or else its QOM path. Empty until the board sets it. */
  qdev = '';
  /** Requests, statistics, throttle and error policy. */
  readonly io: DriveIo;
  /** The device saves this as part of its own state. */
  readonly tray = { open: false, locked: false };

  readonly #listeners = new Set<(event: DriveEvent) => void>();
  #device: DriveDevice | undefined;
  #lastReadOnly: boolean;

  constructor({ name, host, medium, readOnly = false, werror, rerror, writeCache }: DriveOptions) {
    this.name = name;
    this.io = new DriveIo(host, (event) => this.#emit(event));
    this.io.werror = werror ?? this.io.werror;
    this.io.rerror = rerror ?? this.io.rerror;
    this.io.writeCache = writeCache ?? this.io.writeCache;
    this.io.setMedium(medium);
    this.#lastReadOnly = readOnly;
  }

  /** What to call the drive in messages and traces. */
  get label(): string {
    return this.name || this.qdev;
  }

  get medium(): BlockNode | undefined {
    return this.io.medium;
  }

  /** The medium's size in 512-byte sectors. A last partial sector counts. */
  get sectors(): number {
    return Math.ceil((this.medium?.size ?? 0) / SECTOR_SIZE);
  }

  /** Undefined while no device is attached. */
  get kind(): MediumKind | undefined {
    return this.#device?.kind;
  }

  get removable(): boolean {
    return this.kind !== 'disk';
  }

  get hasTray(): boolean {
    return this.kind === 'cdrom';
  }

  get readOnly(): boolean {
    return this.medium?.readOnly ?? this.#lastReadOnly;
  }

  /** Returns the function that stops listening. */
  listen(listener: (event: DriveEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  attach(device: DriveDevice): void {
    if (this.#device) throw new BlockError(`Drive '${this.label}' is already in use by another device`, 'EBUSY');
    this.#device = device;
  }

  /** The guest's own load or eject. */
  moveTray(open: boolean): void {
    if (this.tray.open === open) return;
    this.tray.open = open;
    this.#emit({ type: 'tray-moved', open });
  }

  /** The eject button. On a locked tray it only asks the guest, unless forced, and returns false. */
  openTray(force = false): boolean {
    this.#requireRemovable();
    if (!this.hasTray || this.tray.open) return true;
    if (this.tray.locked) {
      this.#device?.ejectRequested?.();
      if (!force) return false;
      this.tray.locked = false;
    }
    this.#hostMovesTray(true);
    return true;
  }

  closeTray(): void {
    this.#requireRemovable();
    if (this.tray.open) this.#hostMovesTray(false);
  }

  /** If the medium's last writes cannot be saved, it stays in the drive and this rejects. */
  async removeMedium(): Promise<void> {
    this.#requireOpen();
    await this.io.flush();
    checkIdle(this.medium);
    await this.#takeMedium()?.release();
  }

  /** The drive takes a reference of its own. */
  insertMedium(medium: BlockNode): void {
    this.#requireOpen();
    if (this.medium) throw new BlockError(`There already is a medium in device '${this.label}'`);
    checkIdle(medium);
    this.#setMedium(medium.retain());
  }

  eject(force = false): Promise<void> {
    return this.changeMedium(undefined, force);
  }

  /** The drive takes a reference of its own. The guest never sees a swap half done. */
  async changeMedium(medium: BlockNode | undefined, force = false): Promise<void> {
    this.#requireRemovable();
    await this.io.flush();
    checkIdle(this.medium);
    if (!this.openTray(force)) {
      const advice = 'wait for tray to open and try again';
      throw new BlockError(`Device '${this.label}' is locked and force was not specified, ${advice}`, 'EBUSY');
    }
    const old = this.#takeMedium();
    if (medium) {
      this.insertMedium(medium);
      this.closeTray();
    }
    await old?.release();
  }

  /** Tells the guest's device that the medium's size has changed. */
  resized(): void {
    this.#device?.resized?.();
  }

  /** Drives among `peers` that name the same group share one allowance. Limits that are all zero lift the throttle. */
  setThrottle(limits: ThrottleLimits, group?: string, peers: Iterable<Drive> = []): void {
    const name = group ?? this.io.throttle?.group ?? this.label;
    const shared = [this, ...peers].find((drive) => drive.io.throttle?.group === name);
    this.io.throttle = checkLimits(limits) ? (shared?.io.throttle ?? new Throttle(name)) : undefined;
    if (this.io.throttle) this.io.throttle.limits = limits;
    this.io.hurry();
  }

  /** Settles when the device waits for nothing, so that its state can be saved. */
  drain(): Promise<void> {
    return this.io.drain();
  }

  /** Makes the guest's writes durable. The machine calls it when it pauses. */
  flush(): Promise<void> {
    return this.io.flush();
  }

  /** The machine calls it whenever it starts to run: a request that stopped it is repeated. */
  resume(): void {
    this.io.resume();
    this.#device?.retry();
  }

  /** Saves and lets go of the medium, when the machine ends. */
  async close(): Promise<void> {
    this.io.cancel();
    try {
      await this.io.flush();
    } finally {
      const { medium } = this;
      this.io.setMedium(undefined);
      await medium?.release();
    }
  }

  #hostMovesTray(open: boolean): void {
    this.moveTray(open);
    this.#device?.mediumChanged?.();
  }

  #takeMedium(): BlockNode | undefined {
    const { medium } = this;
    if (!medium) return undefined;
    this.#lastReadOnly = medium.readOnly;
    this.#setMedium(undefined);
    return medium;
  }

  #setMedium(medium: BlockNode | undefined): void {
    this.io.setMedium(medium);
    if (!this.hasTray) this.#device?.mediumChanged?.();
  }

  #requireRemovable(): void {
    if (!this.removable) throw new BlockError(`Device '${this.label}' is not removable`);
  }

  #requireOpen(): void {
    this.#requireRemovable();
    if (this.hasTray && !this.tray.open) throw new BlockError(`Tray of device '${this.label}' is not open`);
  }

  #emit(event: DriveEvent): void {
    for (const listener of this.#listeners) listener(event);
  }
}
