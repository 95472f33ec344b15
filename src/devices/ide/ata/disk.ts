import type { Drive } from '../../../block/drive.ts';
import { BlockError } from '../../../block/error.ts';
import { type Geometry, SECTOR_SIZE } from '../../../block/node.ts';
import { Device } from '../device.ts';
import type { Nameplate } from '../identity.ts';
import { addressOf, setAddress, type TrackLayout } from '../task-file.ts';
import type { Cable } from '../unit.ts';
import { DISK_COMMANDS } from './commands.ts';
import { DMA_STEPS, type DmaPurpose } from './dma.ts';
import { chosenGeometry, type DiskGeometry, guessGeometry, type Translation } from './geometry.ts';
import { describeCapacity, describeDisk, LARGEST_MULTIPLE } from './identify.ts';
import { PIO_STEPS } from './pio.ts';
import { initialSmartState } from './smart.ts';

export interface DiskOptions {
  geometry?: Partial<Geometry>;
  translation?: Translation | 'auto';
  /** Revolutions a minute. 1 is a solid-state disk, and 0 is unknown. */
  rotationRate?: number;
  physicalBlockSize?: number;
}

const STEPS = { ...PIO_STEPS, ...DMA_STEPS };
type Step = 'read-block' | 'write-block' | 'begin-dma' | 'next-dma-chunk' | 'deliver-dma-chunk' | 'store-dma-chunk';

/** An ATA hard disk. */
export class Disk extends Device<Step> {
  readonly kind = 'disk';
  readonly geometry: DiskGeometry;
  readonly options: DiskOptions;
  /** How CHS addresses are read, which INITIALIZE DEVICE PARAMETERS can change. */
  readonly layout: TrackLayout;
  readonly progress = {
    /** Sectors in a block of READ and WRITE MULTIPLE. Zero turns them off. */
    multiple: LARGEST_MULTIPLE,
    /** Sectors in each DRQ block of the running command. */
    blockSectors: 1,
    /** The sectors that a PIO read has in the buffer. */
    bufferedLba: 0,
    bufferedSectors: 0,
    dmaPurpose: 'read' as DmaPurpose,
  };
  readonly smart = initialSmartState();
  readonly state: object;

  protected readonly signature = 0;
  protected readonly commands = DISK_COMMANDS;

  static async create(cable: Cable, drive: Drive, nameplate: Nameplate, options: DiskOptions): Promise<Disk> {
    const { medium } = drive;
    if (!medium) throw new BlockError('Device needs media, but drive is empty');
    if (medium.readOnly) throw new BlockError('Block node is read-only');
    const geometry =
      chosenGeometry(options.geometry ?? {}) ?? guessGeometry(await medium.bytes(0, SECTOR_SIZE), drive.sectors);
    if (options.translation && options.translation !== 'auto') geometry.translation = options.translation;
    return new Disk(cable, drive, nameplate, geometry, options);
  }

  private constructor(cable: Cable, drive: Drive, nameplate: Nameplate, geometry: DiskGeometry, options: DiskOptions) {
    super(cable, drive, nameplate);
    this.geometry = geometry;
    this.options = options;
    this.layout = { heads: geometry.heads, sectors: geometry.sectors };
    this.state = { ...this.commonState, layout: this.layout, progress: this.progress, smart: this.smart };
  }

  /** The next sector of the running command. */
  get address(): number {
    return addressOf(this.registers, this.layout, this.registers.extended);
  }

  /** Counts sectors as moved. */
  advance(sectors: number): void {
    setAddress(this.registers, this.layout, this.address + sectors);
    this.registers.count -= sectors;
  }

  /** Aborts the command unless the next sectors are on the disk. */
  checkRange(operation: 'read' | 'write', sectors: number): boolean {
    const { address } = this;
    if (address >= 0 && address + sectors <= this.drive.sectors) return true;
    this.drive.io.stats[operation].invalid++;
    this.requestFailed('address out of range');
    return false;
  }

  override reset(): void {
    super.reset();
    this.progress.multiple = LARGEST_MULTIPLE;
    if (!this.settings.revertOnReset) return;
    this.settings.revertOnReset = false;
    this.layout.heads = this.geometry.heads;
    this.layout.sectors = this.geometry.sectors;
  }

  resized(): void {
    describeCapacity(this.identity.words, this.drive.sectors);
  }

  protected describe(words: Uint16Array): void {
    describeDisk(words, this);
  }

  protected runStep(step: Step): void {
    STEPS[step](this);
  }
}
