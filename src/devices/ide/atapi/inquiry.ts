// INQUIRY and its vital product data pages (SPC-3, 6.4 and 7.6).
import { type Nameplate, paddedText, TextLength } from '../identity.ts';
import { type Answer, be32, packetCommand, withLength, zeros } from './packet.ts';
import { Senses } from './sense.ts';

const CD_DVD_DEVICE = 0x05;
const REMOVABLE = 0x80;
const NO_STANDARD_CLAIMED = 0x00;
const ATAPI_2_RESPONSE_FORMAT_1 = 0x21;

const Page = { Supported: 0x00, Identification: 0x83 } as const;
const PAGE_HEADER_SIZE = 4;
const CodeSet = { Binary: 1, Ascii: 2 } as const;
const Designator = { VendorSpecific: 0, T10Vendor: 1, Naa: 3 } as const;

const text = (value: string, length: number): number[] => [...paddedText(value, length)];

/** As in QEMU, the model option does not show here. */
function standardData({ version }: Nameplate): number[] {
  const rest = [...zeros(3), ...text('QEMU', 8), ...text('QEMU DVD-ROM', 16), ...text(version, 4)];
  return [CD_DVD_DEVICE, REMOVABLE, NO_STANDARD_CLAIMED, ATAPI_2_RESPONSE_FORMAT_1, rest.length, ...rest];
}

const page = (code: number, body: number[]): number[] => [CD_DVD_DEVICE, code, ...withLength(body)];

/** Holds as many whole designators as the guest has room for. */
function identification({ serial, model, wwn }: Nameplate, allocationLength: number): Answer {
  const serialText = text(serial, TextLength.Serial);
  const vendorText = [...text('ATA', 8), ...text(model, TextLength.Model), ...serialText];
  const wwnBytes = [...be32(Number(wwn >> 32n)), ...be32(Number(BigInt.asUintN(32, wwn)))];
  const designators = [
    [CodeSet.Ascii, Designator.VendorSpecific, ...withLength(serialText)],
    [CodeSet.Ascii, Designator.T10Vendor, ...withLength(vendorText)],
    wwn ? [CodeSet.Binary, Designator.Naa, ...withLength(wwnBytes)] : [],
  ];
  const body: number[] = [];
  for (const designator of designators) {
    if (PAGE_HEADER_SIZE + body.length + designator.length > allocationLength) break;
    body.push(...designator);
  }
  return body.length ? page(Page.Identification, body) : Senses.DataPhaseError;
}

export const INQUIRY = packetCommand({
  name: 'INQUIRY',
  fields: { vitalProductData: [1, 1, 0x01], pageCode: [2, 1], allocationLength: [4, 1] },
  ignoresAttention: true,
  run({ nameplate }, { vitalProductData, pageCode, allocationLength }) {
    if (!vitalProductData) return standardData(nameplate);
    if (pageCode === Page.Supported) return page(pageCode, Object.values(Page));
    return pageCode === Page.Identification ? identification(nameplate, allocationLength) : Senses.InvalidField;
  },
});
