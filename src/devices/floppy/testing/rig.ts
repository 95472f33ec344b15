import { Bench, TestMedium } from '../../../block/drive/testing/bench.ts';
import { noise } from '../../../block/drive/testing/bus.ts';
import { GuestClock } from '../../../hardware/clock.ts';
import { Dma } from '../../chipset/dma.ts';
import { FloppyController, type FloppyDriveType } from '../controller.ts';
import { FloppyDriver } from './driver.ts';

export const IMAGE = noise(1440 << 10, 2);

/** A controller, past its reset, with one drive. */
export async function floppyRig(medium = new TestMedium(new Uint8Array(IMAGE)), type: FloppyDriveType = 'auto') {
  const bench = new Bench();
  const clock = new GuestClock(() => 0);
  const dma = new Dma(bench.ports, bench.memory);
  const controller = new FloppyController({ ...bench, clock, irq: bench.line(6), dma: dma.channels[2] });
  const drive = bench.drive('floppy0', medium);
  controller.attach(0, drive, type);
  controller.reset();
  const driver = new FloppyDriver(bench);
  await driver.start();
  return { bench, clock, controller, parts: [controller, dma, clock], medium, drive, driver };
}
