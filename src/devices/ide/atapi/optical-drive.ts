import type { Drive } from '../../../block/drive.ts';
import { CommandTrace } from '../../../block/drive/command-trace.ts';
import { DISC_SECTOR_SIZE, SECTOR_SIZE, type Track } from '../../../block/node.ts';
import { Device } from '../device.ts';
import type { Nameplate } from '../identity.ts';
import { Status } from '../task-file.ts';
import type { Cable } from '../unit.ts';
import { describePacketDevice, PACKET_DEVICE_COMMANDS } from './ata-commands.ts';
import { runPacket } from './dispatch.ts';
import { SenseKey, Senses } from './sense.ts';
import { continueDma, continuePio, cutAtSectorEnd, fail } from './transfer.ts';

const STEPS = { packet: runPacket, pio: continuePio, dma: continueDma };
type Step = 'packet' | 'pio' | 'dma';

const SECTORS_PER_BLOCK = DISC_SECTOR_SIZE / SECTOR_SIZE;
/** Anything longer than an 80-minute CD is a DVD. In 512-byte sectors. */
const LONGEST_CD = 80 * 60 * 75 * SECTORS_PER_BLOCK;

/** What the guest has yet to be told after a swap: first that there is no medium, then that it has changed. */
type SwapReport = 'none' | 'absence' | 'change';

/** An ATAPI CD and DVD drive. */
export class OpticalDrive extends Device<Step> {
  readonly kind = 'cdrom';
  readonly sense = { key: SenseKey.NoSense as number, code: 0 };
  readonly news = {
    swap: 'none' as SwapReport,
    /** The events that GET EVENT STATUS NOTIFICATION has yet to report. */
    newMedia: false,
    ejectRequest: false,
    /** The size of the disc when the host last moved the tray, in 512-byte sectors. */
    lastSize: 0,
  };
  /** The data of the running packet command. What is in the buffer ends at `filled`. */
  readonly stream = { wantsDma: false, filled: 0, lba: 0, sectorsLeft: 0, sectorSize: 0 };
  readonly state: object;
  readonly packetTrace: CommandTrace;

  protected readonly signature = 0xeb14;
  protected readonly commands = PACKET_DEVICE_COMMANDS;

  constructor(cable: Cable, drive: Drive, nameplate: Nameplate) {
    super(cable, drive, nameplate);
    this.packetTrace = new CommandTrace(cable.tracer.event('atapi_command'));
    this.news.lastSize = drive.sectors;
    this.state = { ...this.commonState, tray: drive.tray, sense: this.sense, news: this.news, stream: this.stream };
  }

  get loaded(): boolean {
    return !this.drive.tray.open && this.drive.medium !== undefined;
  }

  /** As in QEMU, a tray that the guest closes on nothing still has the profile of the disc that was ejected. */
  get profile(): 'none' | 'cd' | 'dvd' {
    const size = this.drive.medium ? this.drive.sectors : this.news.lastSize;
    if (this.drive.tray.open || !size) return 'none';
    return size > LONGEST_CD ? 'dvd' : 'cd';
  }

  /** The disc's length in logical blocks. */
  get blocks(): number {
    return Math.floor(this.drive.sectors / SECTORS_PER_BLOCK);
  }

  get tracks(): readonly Track[] {
    return this.drive.medium?.disc?.tracks ?? [{ number: 1, mode: 'mode1', start: 0, sectors: this.blocks }];
  }

  /** As in QEMU, any reset closes and unlocks the tray, with no event. */
  override reset(): void {
    this.packetTrace.end('cut short by a reset');
    super.reset();
    this.sense.key = SenseKey.NoSense;
    this.sense.code = 0;
    this.news.swap = 'none';
    this.drive.tray.open = this.drive.tray.locked = false;
  }

  override finish(status: number, result = 'ok'): void {
    this.packetTrace.end(result);
    super.finish(status, result);
  }

  override flush(): void {
    if (this.loaded) return super.flush();
    this.drive.io.reportNoMedium('flush');
    this.abort('no medium');
  }

  mediumChanged(): void {
    Object.assign(this.news, { swap: 'absence', newMedia: true, ejectRequest: false, lastSize: this.drive.sectors });
    cutAtSectorEnd(this);
    this.cable.interrupt();
  }

  ejectRequested(): void {
    this.news.ejectRequest = true;
    this.cable.interrupt();
  }

  /** Leaves the running PACKET command to be traced by what its packet says. */
  forgetAtaTrace(): void {
    this.trace.discard();
  }

  /** A packet device is not "ready" after a reset, so that a BIOS without ATAPI support passes it by. */
  protected override reportDiagnosis(): void {
    this.finish(Status.None);
  }

  protected describe(words: Uint16Array): void {
    describePacketDevice(words, this.nameplate);
  }

  protected runStep(step: Step): void {
    STEPS[step](this);
  }

  protected override requestFailed(reason: string): void {
    if (this.transfer.step === 'flush') super.requestFailed(reason);
    else fail(this, this.loaded ? Senses.Unreadable : Senses.NoMedium);
  }
}
