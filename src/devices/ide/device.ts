import type { Drive, DriveDevice } from '../../block/drive.ts';
import { FLUSH, type Request } from '../../block/drive/io.ts';
import type { MediumKind } from '../../block/node.ts';
import { IDENTITY_WORDS, type Nameplate } from './identity.ts';
import { AT_REST, Status } from './task-file.ts';
import { type Cable, Unit } from './unit.ts';

/** The most that one request to the back end carries. It holds any DRQ block along with a partly sent sector. */
export const BUFFER_SIZE = 128 << 10;

/** What a command in progress waits for. */
type Wait = 'nothing' | 'guest-read' | 'guest-write' | 'bus-master' | 'medium' | 'retry';

/** Where a command carries on after a wait. It is a name, so that the middle of a transfer can be saved. */
type CommonStep = 'finish' | 'flush';

/** A unit that has a drive: moves data by PIO and DMA, and waits for the medium. */
export abstract class Device<Step extends string = string> extends Unit implements DriveDevice {
  abstract readonly kind: MediumKind;
  readonly drive: Drive;
  readonly nameplate: Nameplate;
  readonly transfer = {
    wait: 'nothing' as Wait,
    step: 'finish' as Step | CommonStep,
    /** The command uses the bus master, which stops when it ends. */
    byDma: false,
    buffer: new Uint8Array(BUFFER_SIZE),
    /** The part of the buffer that the data port has yet to move. */
    position: 0,
    end: 0,
  };
  /** As in QEMU, the words are settled by the first IDENTIFY. Only SET FEATURES and a resize change them after it. */
  readonly identity = { settled: false, words: new Uint16Array(IDENTITY_WORDS) };
  /** What SET FEATURES chose. The drive owns `writeCache`, and this is its copy for saving. */
  readonly settings = { revertOnReset: false, writeCache: true };

  constructor(cable: Cable, drive: Drive, nameplate: Nameplate) {
    super(cable);
    this.drive = drive;
    this.nameplate = nameplate;
  }

  protected get label(): string {
    return this.drive.label;
  }

  override reset(): void {
    this.drive.io.cancel();
    this.transfer.byDma = false;
    this.transfer.wait = 'nothing';
    super.reset();
  }

  beforeSave(): void {
    this.settings.writeCache = this.drive.io.writeCache;
  }

  /** A request that was in flight when the state was saved is made again when the machine runs. */
  afterLoad(): void {
    this.drive.io.cancel();
    this.drive.io.writeCache = this.settings.writeCache;
    if (this.transfer.wait === 'medium') this.transfer.wait = 'retry';
  }

  override finish(status: number, result?: string): void {
    if (this.transfer.byDma) this.cable.busMaster.stop();
    this.transfer.byDma = false;
    this.transfer.wait = 'nothing';
    super.finish(status, result);
  }

  /** Offers part of the buffer at the data port. */
  send(start: number, end: number, then: Step | CommonStep): void {
    this.#openDataPort('guest-read', start, end, then);
  }

  /** Fills the start of the buffer from the data port. */
  receive(length: number, then: Step): void {
    this.#openDataPort('guest-write', 0, length, then);
  }

  /** The whole of a PIO data-in command that has one block. */
  reply(block: Uint8Array): void {
    this.transfer.buffer.set(block);
    this.send(0, block.length, 'finish');
    this.cable.interrupt();
  }

  beginDma(step: Step): void {
    this.transfer.byDma = true;
    this.cable.busMaster.beginCommand();
    this.withBusMaster(step);
  }

  /** Runs the step now if the guest has started the bus master, or else when it does. */
  withBusMaster(step: Step): void {
    this.#waitFor('bus-master', step);
    if (this.cable.busMaster.active) this.#proceed();
  }

  /** If the request stops the machine, `retry` is the step that makes it again. */
  request(request: Request, retry: Step | CommonStep, then: () => void): void {
    this.#waitFor('medium', retry);
    this.drive.io.submit(request, (outcome) => {
      if (outcome === 'held') this.transfer.wait = 'retry';
      else if (outcome === 'done') then();
      else this.requestFailed(outcome === 'no-medium' ? 'no medium' : 'the image gave an error');
    });
  }

  flush(): void {
    this.request(FLUSH, 'flush', () => this.complete());
  }

  identify(): void {
    const { identity } = this;
    if (!identity.settled) this.describe(identity.words.fill(0));
    identity.settled = true;
    this.reply(new Uint8Array(identity.words.buffer));
  }

  busMasterStarted(): void {
    if (this.transfer.wait === 'bus-master') this.#proceed();
  }

  retry(): void {
    if (this.transfer.wait === 'retry') this.#proceed();
  }

  /** A block of odd length ends with a word whose upper half is zero. */
  readWord(): number {
    const { transfer } = this;
    if (transfer.wait !== 'guest-read') return 0;
    const { buffer, position, end } = transfer;
    const word = buffer[position] | (position + 1 < end ? buffer[position + 1] << 8 : 0);
    this.#advance(2);
    return word;
  }

  writeWord(word: number): void {
    const { transfer } = this;
    if (transfer.wait !== 'guest-write') return;
    transfer.buffer[transfer.position] = word;
    transfer.buffer[transfer.position + 1] = word >> 8;
    this.#advance(2);
  }

  /** Reads as many whole accesses as the current block has left, and returns the number of bytes. */
  readBlock(into: Uint8Array, accessSize: number): number {
    const length = this.#blockLength('guest-read', into.length, accessSize);
    if (!length) return 0;
    const { buffer, position } = this.transfer;
    into.set(buffer.subarray(position, position + length));
    this.#advance(length);
    return length;
  }

  writeBlock(from: Uint8Array, accessSize: number): number {
    const length = this.#blockLength('guest-write', from.length, accessSize);
    if (!length) return 0;
    this.transfer.buffer.set(from.subarray(0, length), this.transfer.position);
    this.#advance(length);
    return length;
  }

  /** The part of `state` that all devices have. */
  protected get commonState(): object {
    const { registers, transfer, identity, settings } = this;
    return { registers, transfer, identity, settings };
  }

  /** Fills in the answer to IDENTIFY. */
  protected abstract describe(words: Uint16Array): void;

  protected abstract runStep(step: Step): void;

  protected requestFailed(reason: string): void {
    this.abort(reason);
  }

  #openDataPort(wait: Wait, start: number, end: number, then: Step | CommonStep): void {
    this.transfer.position = start;
    this.transfer.end = end;
    this.registers.status = AT_REST | Status.DataRequest;
    this.#waitFor(wait, then);
  }

  #blockLength(direction: Wait, wanted: number, accessSize: number): number {
    const { wait, position, end } = this.transfer;
    const length = wait === direction ? Math.min(wanted, end - position) : 0;
    return length - (length % accessSize);
  }

  #advance(length: number): void {
    const { transfer } = this;
    transfer.position = Math.min(transfer.position + length, transfer.end);
    if (transfer.position < transfer.end) return;
    this.registers.status = AT_REST | Status.Busy;
    this.#proceed();
  }

  #waitFor(wait: Wait, step: Step | CommonStep): void {
    this.transfer.wait = wait;
    this.transfer.step = step;
  }

  #proceed(): void {
    const { step } = this.transfer;
    this.transfer.wait = 'nothing';
    if (step === 'finish') this.finish(AT_REST);
    else if (step === 'flush') this.flush();
    else this.runStep(step as Step);
  }
}
