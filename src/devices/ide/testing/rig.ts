import { Bench, TestMedium } from '../../../block/drive/testing/bench.ts';
import { noise } from '../../../block/drive/testing/bus.ts';
import type { DriveOptions } from '../../../block/drive.ts';
import { IdeController } from '../controller.ts';
import { BUS_MASTER_BASE, IdeDriver } from './driver.ts';

export const IMAGE = noise(1 << 20, 1);
const BUS_MASTER_ENABLED = Uint8Array.of(0, 0, 0, 0, 0x05);

/** A controller with a disk on the primary channel and an optical drive on the secondary. Both hold IMAGE. */
export async function ideRig(options: Partial<DriveOptions> = {}) {
  const bench = new Bench();
  const controller = new IdeController({ ...bench, irqs: [bench.line(14), bench.line(15)] });
  const plug = async (channel: 0 | 1, kind: 'disk' | 'cdrom') => {
    const medium = new TestMedium(new Uint8Array(IMAGE), { readOnly: kind === 'cdrom' });
    const drive = bench.drive(kind, medium, options);
    await controller.attach(channel, 0, drive, { kind });
    medium.reads = 0;
    return { medium, drive, driver: new IdeDriver(bench, channel) };
  };
  const [disk, cd] = [await plug(0, 'disk'), await plug(1, 'cdrom')];
  const bar = controller.bars![4]!;
  if (bar.kind === 'io') bench.ports.map(BUS_MASTER_BASE, bar.size, bar.handler);
  controller.configChanged(BUS_MASTER_ENABLED);
  controller.reset();
  return { bench, controller, disk, cd };
}
