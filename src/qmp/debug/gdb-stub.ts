// A target for GDB's remote protocol (the GDB manual, appendix E), in all-stop mode with one thread.
import type { Chardev } from '../../machine/chardevs.ts';
import type { Machine } from '../../machine/machine.ts';
import { hex, readLinear, writeLinear } from '../guest-memory.ts';
import type { QmpServer } from '../server.ts';
import { DebugControl, type DebugPoint } from './control.ts';
import { frame, fromHex, MAX_PACKET, PacketReader, toHex } from './packets.ts';
import { GDB_REGISTERS, type GdbRegister, TARGET_DESCRIPTION } from './registers.ts';

const OK = 'OK';
/** EFAULT and EINVAL, as QEMU words them. */
const [BAD_ADDRESS, BAD_REQUEST] = ['E14', 'E22'];
const Signal = { QUIT: 3, INTERRUPT: 2, TRAP: 5 } as const;

/** By the digit of a Z packet. */
const POINT_KINDS: DebugPoint['kind'][] = ['execute', 'execute', 'write', 'read', 'access'];
const WATCH_REASONS: Partial<Record<DebugPoint['kind'], string>> = { write: 'watch', read: 'rwatch', access: 'awatch' };

const number = (digits: string): bigint => BigInt(`0x${digits}`);
const encoder = new TextEncoder();

const pointOf = (type: string, address: string, length: string): DebugPoint => ({
  kind: POINT_KINDS[Number(type)],
  address: number(address),
  length: Number(number(length)),
});

/** Undefined when the answer is the next stop. */
type Reply = string | undefined;

/** Each packet that we know, and its answer. Any other gets the empty packet. */
const PACKETS: [RegExp, (session: GdbSession, ...fields: string[]) => Reply | Promise<Reply>][] = [
  [/^\?$/, (session) => session.stopReply(Signal.TRAP)],
  [/^g$/, (session) => session.readRegisters(GDB_REGISTERS)],
  [/^G(.*)/, (session, data) => session.writeRegisters(GDB_REGISTERS, fromHex(data))],
  [/^p(\w+)$/, (session, index) => session.readRegisters([GDB_REGISTERS[parseInt(index, 16)]])],
  [
    /^P(\w+)=(.*)/,
    (session, index, data) => session.writeRegisters([GDB_REGISTERS[parseInt(index, 16)]], fromHex(data)),
  ],
  [
    /^m(\w+),(\w+)$/,
    ({ machine }, address, length) =>
      toHex(readLinear(machine, number(address), Math.min(parseInt(length, 16), MAX_PACKET / 2))) || BAD_ADDRESS,
  ],
  [
    /^M(\w+),\w+:(.*)/,
    ({ machine }, address, data) => (writeLinear(machine, number(address), fromHex(data)) ? OK : BAD_ADDRESS),
  ],
  [
    /^Z([0-4]),(\w+),(\w+)/,
    (session, ...fields) => (session.control.add(session, pointOf(...(fields as Parameters<typeof pointOf>))), OK),
  ],
  [
    /^z([0-4]),(\w+),(\w+)/,
    (session, ...fields) =>
      session.control.remove(session, pointOf(...(fields as Parameters<typeof pointOf>))) ? OK : BAD_REQUEST,
  ],
  [/^([cs])(\w*)$/, (session, action, address) => session.resume(action, address)],
  [/^([CS])\w\w;?(\w*)$/, (session, action, address) => session.resume(action, address)],
  [/^vCont\?$/, () => 'vCont;c;C;s;S'],
  [/^vCont;([cCsS])/, (session, action) => session.resume(action, '')],
  [/^D/, (session) => session.detach()],
  [/^k$/, ({ machine }) => void machine.quit('host-signal')],
  [/^[HT]/, () => OK],
  [/^qSupported/, () => `PacketSize=${hex(MAX_PACKET)};qXfer:features:read+;vContSupported+`],
  [/^qAttached/, () => '1'],
  [/^qC$/, () => 'QC1'],
  [/^qfThreadInfo$/, () => 'm1'],
  [/^qsThreadInfo$/, () => 'l'],
  [
    /^qThreadExtraInfo/,
    ({ machine }) => toHex(encoder.encode(`CPU#0 [${machine.cpu.registers().halted ? 'halted' : 'running'}]`)),
  ],
  [
    /^qXfer:features:read:target\.xml:(\w+),(\w+)$/,
    (_, offset, length) => describeTarget(parseInt(offset, 16), parseInt(length, 16)),
  ],
  [/^qRcmd,(.*)/, (session, line) => session.monitor(new TextDecoder().decode(fromHex(line)))],
];

function describeTarget(offset: number, length: number): string {
  const end = offset + Math.min(length, MAX_PACKET - 1);
  return (end < TARGET_DESCRIPTION.length ? 'm' : 'l') + TARGET_DESCRIPTION.slice(offset, end);
}

/** One connection of a debugger. It stops the machine, as connecting to QEMU does. */
class GdbSession {
  readonly machine: Machine;
  readonly control: DebugControl;
  readonly reader: PacketReader;
  readonly #unsubscribe: (() => void)[];
  #lastSent = '';
  /** The debugger has let the machine go, and waits to hear that it stopped. */
  #waiting = false;

  constructor(
    private readonly server: QmpServer,
    private readonly chardev: Chardev,
  ) {
    const machine = (this.machine = server.machine);
    this.control = DebugControl.of(machine);
    this.reader = new PacketReader({
      packet: (text) => void this.#answer(text),
      corrupt: () => this.#write('-'),
      repeat: () => this.#write(this.#lastSent),
      interrupt: () => machine.pause(),
    });
    machine.pause();
    this.#unsubscribe = [
      machine.events.on('STOP', () =>
        this.#reportStop(
          this.stopReply(
            machine.status === 'debug' ? Signal.TRAP : machine.status === 'paused' ? Signal.INTERRUPT : Signal.QUIT,
          ),
        ),
      ),
      machine.events.on('exit', ({ code }) => this.#reportStop(`W${hex(code & 0xff, 2)}`)),
    ];
  }

  close(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.control.removeAll(this);
  }

  stopReply(signal: number): string {
    const { hit } = this.control;
    const reason = hit && WATCH_REASONS[hit.kind];
    return `T${hex(signal, 2)}thread:1;${reason ? `${reason}:${hex(hit.address)};` : ''}`;
  }

  readRegisters(list: GdbRegister[]): string {
    const registers = this.machine.cpu.registers();
    return list.map(({ read, bits }) => toHex(fromHex(hex(read(registers), bits / 4)).reverse())).join('');
  }

  writeRegisters(list: GdbRegister[], data: Uint8Array): string {
    const { machine } = this;
    let at = 0;
    for (const { read, write, bits } of list) {
      if (at + bits / 8 > data.length) break;
      const value = number(toHex(data.slice(at, (at += bits / 8)).reverse()));
      const registers = machine.cpu.registers();
      // Loading a segment register again would lose a hidden part that its table no longer has.
      if (write && value !== BigInt(read(registers))) machine.cpu.setRegisters(write(value, registers, machine));
    }
    return OK;
  }

  resume(action: string, address: string): undefined {
    if (address) this.machine.cpu.setRegisters({ rip: number(address) });
    this.#waiting = true;
    if (action.toLowerCase() === 's') this.control.step();
    else this.machine.resume();
  }

  detach(): string {
    this.control.removeAll(this);
    this.machine.resume();
    return OK;
  }

  async monitor(line: string): Promise<string> {
    const output = encoder.encode(await this.server.execute('human-monitor-command', { 'command-line': line }));
    for (let at = 0; at < output.length; at += MAX_PACKET / 4)
      this.#send(`O${toHex(output.subarray(at, at + MAX_PACKET / 4))}`);
    return OK;
  }

  async #answer(text: string): Promise<void> {
    this.#write('+');
    const [pattern, handle] = PACKETS.find(([candidate]) => candidate.test(text)) ?? [/^/, () => ''];
    try {
      const result = handle(this, ...pattern.exec(text)!.slice(1));
      const reply = result instanceof Promise ? await result : result;
      if (reply !== undefined) this.#send(reply);
    } catch {
      this.#waiting = false;
      this.#send(BAD_REQUEST);
    }
  }

  #reportStop(reply: string): void {
    if (this.#waiting) this.#send(reply);
    this.#waiting = false;
  }

  #send(text: string): void {
    this.#write((this.#lastSent = frame(text)));
  }

  #write(text: string): void {
    this.chardev.write(encoder.encode(text));
  }
}

/** Serves each debugger that connects to a chardev. */
export function serveGdb(server: QmpServer, chardev: Chardev): void {
  let session: GdbSession | undefined;
  chardev.attach({
    // A peer that does not read its answers gets no more of them. A short request can have a long one.
    room: () => (chardev.congested ? 0 : 64),
    drained: () => chardev.acceptInput(),
    receive: (bytes) => session?.reader.push(bytes),
    event(event) {
      if (event === 'break') return;
      session?.close();
      session = event === 'opened' ? new GdbSession(server, chardev) : undefined;
    },
  });
}
