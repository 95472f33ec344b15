// Two cascaded 8259A interrupt controllers, with the PIIX3's edge/level control registers.
import type { IrqLine } from '../../hardware/irq.ts';
import type { PortBus } from '../../hardware/ports.ts';
import type { Part } from '../../hardware/state.ts';

const MASTER = 0;
const SLAVE = 1;
const CASCADE_IRQ = 2;
const SPURIOUS_IRQ = 7;
const NONE = 8;

const COMMAND_PORTS = [0x20, 0xa0];
const ELCR_PORT = 0x4d0;
/** IRQs 0, 1, 2, 8 and 13 are always edge-triggered. */
const ELCR_WRITABLE = [0xf8, 0xde];

const Icw1 = { NeedsIcw4: 0x01, Single: 0x02, Select: 0x10 } as const;
const Icw4 = { AutoEoi: 0x02, SpecialFullyNested: 0x10 } as const;
const Ocw2 = { Level: 0x07, Eoi: 0x20, Specific: 0x40, Rotate: 0x80 } as const;
const Ocw3 = { ReadIsr: 0x01, SetRead: 0x02, Poll: 0x04, Select: 0x08, SpecialMask: 0x20, SetMask: 0x40 } as const;
const POLL_PENDING = 0x80;

interface Chip {
  irr: number;
  imr: number;
  isr: number;
  elcr: number;
  /** The levels of the inputs, for edge detection. */
  inputs: number;
  /** The vector of input 0. */
  base: number;
  /** The input with the highest priority. */
  priority: number;
  icw1: number;
  icw4: number;
  /** What the next write to the data port is. */
  expects: 'mask' | 'icw2' | 'icw3' | 'icw4';
  readIsr: boolean;
  poll: boolean;
  specialMask: boolean;
  rotateOnAutoEoi: boolean;
}

const newChip = (): Chip => ({
  irr: 0,
  imr: 0,
  isr: 0,
  elcr: 0,
  inputs: 0,
  base: 0,
  priority: 0,
  icw1: 0,
  icw4: 0,
  expects: 'mask',
  readIsr: false,
  poll: false,
  specialMask: false,
  rotateOnAutoEoi: false,
});

/** The rank of the most urgent input among `bits`: 0 is the highest, and NONE stands for no input. */
function topRank(chip: Chip, bits: number): number {
  const rotated = (((bits | (bits << 8)) >> chip.priority) & 0xff) | (1 << NONE);
  return 31 - Math.clz32(rotated & -rotated);
}

const inputOfRank = (chip: Chip, rank: number): number => (rank === NONE ? NONE : (rank + chip.priority) & 7);

function setInput(chip: Chip, input: number, level: boolean): void {
  const bit = 1 << input;
  if (level) {
    chip.irr |= bit & (chip.elcr | ~chip.inputs);
    chip.inputs |= bit;
  } else {
    chip.irr &= ~(bit & chip.elcr);
    chip.inputs &= ~bit;
  }
}

function accept(chip: Chip, input: number): void {
  if (!(chip.icw4 & Icw4.AutoEoi)) chip.isr |= 1 << input;
  else if (chip.rotateOnAutoEoi) chip.priority = (input + 1) & 7;
  chip.irr &= ~(1 << input) | chip.elcr;
}

function writeOcw2(chip: Chip, value: number): void {
  if (!(value & (Ocw2.Eoi | Ocw2.Specific))) {
    chip.rotateOnAutoEoi = Boolean(value & Ocw2.Rotate);
    return;
  }
  const input = value & Ocw2.Specific ? value & Ocw2.Level : inputOfRank(chip, topRank(chip, chip.isr));
  if (input === NONE) return;
  if (value & Ocw2.Eoi) chip.isr &= ~(1 << input);
  if (value & Ocw2.Rotate) chip.priority = (input + 1) & 7;
}

function writeCommand(chip: Chip, value: number): void {
  if (value & Icw1.Select) {
    const { elcr, irr } = chip;
    Object.assign(chip, newChip(), { elcr, irr: irr & elcr, icw1: value, expects: 'icw2' });
  } else if (value & Ocw3.Select) {
    if (value & Ocw3.Poll) chip.poll = true;
    if (value & Ocw3.SetRead) chip.readIsr = Boolean(value & Ocw3.ReadIsr);
    if (value & Ocw3.SetMask) chip.specialMask = Boolean(value & Ocw3.SpecialMask);
  } else {
    writeOcw2(chip, value);
  }
}

function writeData(chip: Chip, value: number): void {
  const afterIcw3 = chip.icw1 & Icw1.NeedsIcw4 ? 'icw4' : 'mask';
  switch (chip.expects) {
    case 'mask':
      chip.imr = value;
      break;
    case 'icw2':
      chip.base = value & ~7;
      chip.expects = chip.icw1 & Icw1.Single ? afterIcw3 : 'icw3';
      break;
    case 'icw3':
      chip.expects = afterIcw3;
      break;
    case 'icw4':
      chip.icw4 = value;
      chip.expects = 'mask';
  }
}

export class Pic implements Part {
  readonly name = 'pic';
  readonly version = 1;
  readonly state = { chips: [newChip(), newChip()] };
  readonly #output: IrqLine;

  constructor(ports: PortBus, output: IrqLine) {
    this.#output = output;
    this.state.chips.forEach((chip, index) => {
      ports.map(COMMAND_PORTS[index], 2, {
        read: (offset) => (chip.poll ? this.#poll(index) : offset ? chip.imr : chip.readIsr ? chip.isr : chip.irr),
        write: (offset, value) => {
          (offset ? writeData : writeCommand)(chip, value);
          this.#update();
        },
      });
      ports.map(ELCR_PORT + index, 1, {
        read: () => chip.elcr,
        write: (_, value) => (chip.elcr = value & ELCR_WRITABLE[index]),
      });
    });
  }

  reset(): void {
    for (const chip of this.state.chips) Object.assign(chip, newChip());
    this.#update();
  }

  setIrq(irq: number, level: boolean): void {
    setInput(this.state.chips[irq >> 3], irq & 7, level);
    this.#update();
  }

  /** The INTA cycle: returns the vector. */
  acknowledge(): number {
    const { chips } = this.state;
    let index = MASTER;
    let input = this.#take(MASTER);
    if (input === CASCADE_IRQ) {
      input = this.#take((index = SLAVE));
      // The slave drops INT during the cycle, so a further request makes a new edge.
      setInput(chips[MASTER], CASCADE_IRQ, false);
    }
    this.#update();
    return chips[index].base + (input === NONE ? SPURIOUS_IRQ : input);
  }

  /** The input that a chip is signalling, or NONE. */
  #pending(index: number): number {
    const chip = this.state.chips[index];
    const requests = chip.irr & ~chip.imr;
    if (!requests) return NONE;
    let inService = chip.specialMask ? chip.isr & ~chip.imr : chip.isr;
    if (index === MASTER && chip.icw4 & Icw4.SpecialFullyNested) inService &= ~(1 << CASCADE_IRQ);
    const rank = topRank(chip, requests);
    return rank < topRank(chip, inService) ? inputOfRank(chip, rank) : NONE;
  }

  #take(index: number): number {
    const input = this.#pending(index);
    if (input !== NONE) accept(this.state.chips[index], input);
    return input;
  }

  #poll(index: number): number {
    this.state.chips[index].poll = false;
    const input = this.#take(index);
    this.#update();
    return input === NONE ? 0 : POLL_PENDING | input;
  }

  #update(): void {
    setInput(this.state.chips[MASTER], CASCADE_IRQ, this.#pending(SLAVE) !== NONE);
    this.#output(this.#pending(MASTER) !== NONE);
  }
}
