// GET EVENT STATUS NOTIFICATION (MMC-5, 6.7), for the media class.
import type { OpticalDrive } from './optical-drive.ts';
import { be16, packetCommand, zeros } from './packet.ts';
import { Senses } from './sense.ts';

const MEDIA_CLASS = 4;
const SUPPORTED_CLASSES = 1 << MEDIA_CLASS;
const NO_EVENT_AVAILABLE = 0x80;

const MediaEvent = { NoChange: 0, EjectRequest: 1, NewMedia: 2 } as const;
const MediaStatus = { Empty: 0, TrayOpen: 1, Present: 2 } as const;

/** Each event is reported once, and none while the tray is open. */
function takeEvent({ drive, news }: OpticalDrive): number {
  if (drive.tray.open) return MediaEvent.NoChange;
  if (news.newMedia) {
    news.newMedia = false;
    return MediaEvent.NewMedia;
  }
  const requested = news.ejectRequest;
  news.ejectRequest = false;
  return requested ? MediaEvent.EjectRequest : MediaEvent.NoChange;
}

function mediaStatus({ drive, loaded }: OpticalDrive): number {
  if (drive.tray.open) return MediaStatus.TrayOpen;
  return loaded ? MediaStatus.Present : MediaStatus.Empty;
}

/** As in QEMU, the length leaves out the whole header, and not just itself. */
function notification(notificationClass: number, descriptor: number[]): number[] {
  return [...be16(descriptor.length), notificationClass, SUPPORTED_CLASSES, ...descriptor];
}

export const GET_EVENT_STATUS_NOTIFICATION = packetCommand({
  name: 'GET EVENT STATUS NOTIFICATION',
  fields: { polled: [1, 1, 0x01], classes: [4, 1], allocationLength: [7, 2] },
  ignoresAttention: true,
  run(drive, { polled, classes }) {
    if (!polled) return Senses.InvalidField;
    if (!(classes & SUPPORTED_CLASSES)) return notification(NO_EVENT_AVAILABLE, []);
    const changerSlots = zeros(2);
    return notification(MEDIA_CLASS, [takeEvent(drive), mediaStatus(drive), ...changerSlots]);
  },
});
