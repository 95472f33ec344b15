// The ACPI tables, in the layouts of revision 1.0 so that the oldest ACPI systems read them too.
import { viewOf } from '../../block/bytes.ts';
import { TIMER_IRQ } from '../../devices/chipset/chipset.ts';
import { TIMER_PIN } from '../../devices/chipset/interrupts.ts';
import { IO_APIC_ADDRESS } from '../../devices/chipset/io-apic.ts';
import { LOCAL_APIC_ADDRESS } from '../../devices/chipset/local-apic.ts';
import { PmRegister, SCI_IRQ } from '../../devices/chipset/power.ts';
import { CENTURY_REGISTER } from '../../devices/chipset/rtc.ts';
import { type Bytes, concat, padded, text, u16, u32, zeros } from '../bytes.ts';
import { addChecksum, addPointer, allocate, Zone } from './table-loader.ts';

const TABLES_FILE = 'etc/acpi/tables';
const RSDP_FILE = 'etc/acpi/rsdp';
const LOADER_FILE = 'etc/table-loader';

const OEM = 'DRVBAY';
const HEADER_SIZE = 36;
const HEADER_CHECKSUM = 9;
const FACS_SIZE = 64;
const Rsdp = { Checksum: 8, RsdtAddress: 16, Alignment: 16 } as const;

const Fadt = {
  Pm1EventBlock: 56,
  Pm1ControlBlock: 64,
  TimerBlock: 76,
  BlockLengths: 88,
  Latencies: 96,
  Century: 108,
  Flags: 112,
  Size: 116,
} as const;
const FadtFlag = { Wbinvd: 1 << 0, C1: 1 << 2, NoSleepButton: 1 << 5, NoRtcWakeStatus: 1 << 6 } as const;
const SCI_INTERRUPT_FIELD = 46;
const STATE_UNSUPPORTED = 0xfff;

const Madt = { LocalApic: 0, IoApic: 1, Override: 2, LocalNmi: 4 } as const;
const HAS_8259S = 1;
const ENABLED = 1;
const LEVEL_HIGH = 0x0d;
const ALL_PROCESSORS = 0xff;
const PCI_IRQS = [5, SCI_IRQ, 10, 11];

/** A table without its header. */
interface Table {
  signature: string;
  body: Uint8Array;
  /** Tables whose addresses are the first fields of the body. */
  pointsTo?: string[];
}

function fadtBody(pmBase: number): Uint8Array {
  const bytes = zeros(Fadt.Size);
  const view = viewOf(bytes);
  view.setUint16(SCI_INTERRUPT_FIELD, SCI_IRQ, true);
  view.setUint32(Fadt.Pm1EventBlock, pmBase + PmRegister.Status, true);
  view.setUint32(Fadt.Pm1ControlBlock, pmBase + PmRegister.Control, true);
  view.setUint32(Fadt.TimerBlock, pmBase + PmRegister.Timer, true);
  // PM1 event, PM1 control, PM2 control and timer.
  bytes.set([4, 2, 0, 4], Fadt.BlockLengths);
  bytes.set([...u16(STATE_UNSUPPORTED), ...u16(STATE_UNSUPPORTED)], Fadt.Latencies);
  bytes[Fadt.Century] = CENTURY_REGISTER;
  view.setUint32(Fadt.Flags, FadtFlag.Wbinvd | FadtFlag.C1 | FadtFlag.NoSleepButton | FadtFlag.NoRtcWakeStatus, true);
  return bytes.subarray(HEADER_SIZE);
}

function madtBody(): Uint8Array {
  const entry = (type: number, ...fields: number[]): Bytes => [type, fields.length + 2, ...fields];
  const override = (irq: number, pin: number, flags: number): Bytes =>
    entry(Madt.Override, 0, irq, ...u32(pin), ...u16(flags));
  return concat(
    u32(LOCAL_APIC_ADDRESS),
    u32(HAS_8259S),
    entry(Madt.LocalApic, 0, 0, ...u32(ENABLED)),
    entry(Madt.IoApic, 0, 0, ...u32(IO_APIC_ADDRESS), ...u32(0)),
    override(TIMER_IRQ, TIMER_PIN, 0),
    ...PCI_IRQS.map((irq) => override(irq, irq, LEVEL_HIGH)),
    entry(Madt.LocalNmi, ALL_PROCESSORS, ...u16(0), 1),
  );
}

function withHeader({ signature, body }: Table): Uint8Array {
  const revisionAndChecksum = [1, 0];
  const ids = [text(OEM), text('DRIVEBAY'), u32(1), text('DRVB'), u32(1)];
  return concat(text(signature), u32(HEADER_SIZE + body.length), revisionAndChecksum, ...ids, body);
}

/** The fw_cfg files from which firmware installs the tables. */
export function acpiFiles(dsdt: Uint8Array, pmBase: number): Record<string, Uint8Array> {
  const tables: Table[] = [
    { signature: 'DSDT', body: dsdt },
    { signature: 'FACP', body: fadtBody(pmBase), pointsTo: ['FACS', 'DSDT'] },
    { signature: 'APIC', body: madtBody() },
    { signature: 'RSDT', body: zeros(8), pointsTo: ['FACP', 'APIC'] },
  ];
  const script = [allocate(RSDP_FILE, Rsdp.Alignment, Zone.BiosSegment), allocate(TABLES_FILE, FACS_SIZE, Zone.High)];
  const offsets: Record<string, number> = { FACS: 0 };
  let blob = padded(concat(text('FACS'), u32(FACS_SIZE)), FACS_SIZE);
  for (const table of tables) {
    const at = (offsets[table.signature] = blob.length);
    blob = concat(blob, withHeader(table));
    table.pointsTo?.forEach((target, index) => {
      const field = at + HEADER_SIZE + 4 * index;
      blob.set(u32(offsets[target]), field);
      script.push(addPointer(TABLES_FILE, field, TABLES_FILE));
    });
    script.push(addChecksum(TABLES_FILE, at + HEADER_CHECKSUM, at, blob.length - at));
  }
  const rsdp = concat(text('RSD PTR '), [0], text(OEM), [0], u32(offsets.RSDT));
  script.push(
    addPointer(RSDP_FILE, Rsdp.RsdtAddress, TABLES_FILE),
    addChecksum(RSDP_FILE, Rsdp.Checksum, 0, rsdp.length),
  );
  return { [TABLES_FILE]: blob, [RSDP_FILE]: rsdp, [LOADER_FILE]: concat(...script) };
}
