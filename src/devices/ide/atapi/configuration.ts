// GET CONFIGURATION (MMC-5, 6.6). The drive has one feature, the profile list.
import { be16, be32, packetCommand, zeros } from './packet.ts';
import { Senses } from './sense.ts';

const PROFILES = { none: 0x0000, cd: 0x0008, dvd: 0x0010 };
const PROFILE_LIST = 0x0000;
const FeatureFlag = { Current: 0x01, Persistent: 0x02 } as const;

export const GET_CONFIGURATION = packetCommand({
  name: 'GET CONFIGURATION',
  fields: { startingFeature: [2, 2], allocationLength: [7, 2] },
  ignoresAttention: true,
  run(drive, { startingFeature }) {
    if (startingFeature !== PROFILE_LIST) return Senses.InvalidField;
    const current = PROFILES[drive.profile];
    const list = [PROFILES.dvd, PROFILES.cd].flatMap((profile) => [...be16(profile), Number(profile === current), 0]);
    const feature = [...be16(PROFILE_LIST), FeatureFlag.Persistent | FeatureFlag.Current, list.length, ...list];
    const body = [...zeros(2), ...be16(current), ...feature];
    return [...be32(body.length), ...body];
  },
});
