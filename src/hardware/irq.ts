/** One wire from a device. Driving the level that it already has does nothing. */
export type IrqLine = (level: boolean) => void;

export function pulse(line: IrqLine): void {
  line(true);
  line(false);
}
