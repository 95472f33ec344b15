// The packet commands, by operation code.
import { GET_CONFIGURATION } from './configuration.ts';
import { READ_DVD_STRUCTURE } from './dvd-structure.ts';
import { GET_EVENT_STATUS_NOTIFICATION } from './event-status.ts';
import { INQUIRY } from './inquiry.ts';
import { MECHANISM_STATUS, PREVENT_ALLOW_MEDIUM_REMOVAL, START_STOP_UNIT } from './mechanism.ts';
import { MODE_SENSE } from './mode-sense.ts';
import { type PacketCommand, packetCommand, zeros } from './packet.ts';
import { READ_10, READ_12, READ_CAPACITY, READ_CD, SEEK } from './read.ts';
import { SenseKey } from './sense.ts';
import { READ_DISC_INFORMATION, READ_TOC } from './toc.ts';

const VALID_CURRENT_ERROR = 0xf0;

/** As in QEMU, only a unit attention is cleared by being reported. Any other error stays until the next one. */
const REQUEST_SENSE = packetCommand({
  name: 'REQUEST SENSE',
  fields: { allocationLength: [4, 1] },
  ignoresAttention: true,
  run({ sense }) {
    const additional = [...zeros(4), sense.code, ...zeros(5)];
    const data = [VALID_CURRENT_ERROR, 0, sense.key, ...zeros(4), additional.length, ...additional];
    if (sense.key === SenseKey.UnitAttention) sense.key = SenseKey.NoSense;
    return data;
  },
});

const accept = (): undefined => undefined;

export const PACKET_COMMANDS: Partial<Record<number, PacketCommand>> = {
  0x00: { name: 'TEST UNIT READY', fields: {}, needsDisc: true, dataOptional: true, run: accept },
  0x03: REQUEST_SENSE,
  0x12: INQUIRY,
  0x1b: START_STOP_UNIT,
  0x1e: PREVENT_ALLOW_MEDIUM_REMOVAL,
  0x25: READ_CAPACITY,
  0x28: READ_10,
  0x2b: SEEK,
  0x43: READ_TOC,
  0x46: GET_CONFIGURATION,
  0x4a: GET_EVENT_STATUS_NOTIFICATION,
  0x51: READ_DISC_INFORMATION,
  0x5a: MODE_SENSE,
  0xa8: READ_12,
  0xad: READ_DVD_STRUCTURE,
  0xbb: { name: 'SET CD SPEED', fields: { readSpeed: [2, 2] }, dataOptional: true, run: accept },
  0xbd: MECHANISM_STATUS,
  0xbe: READ_CD,
};
