// CRC32 accumulates a CRC-32C. Table n holds what each byte adds when n more follow it, so the look-ups are independent.
import { type Cell, cell, routine, type Value } from '../../wasm/index.ts';
import type { Context } from '../semantics/context.ts';
import { type Operand, typeOf } from '../semantics/operands.ts';
import { reserve, scratch } from '../state/layout.ts';

/** Castagnoli's, with its bits reversed. */
const POLYNOMIAL = 0x82f63b78;
const TABLE_COUNT = 8;
const TABLE_BYTES = 256 * 4;
const TABLES = reserve(TABLE_COUNT * TABLE_BYTES);
const tablesFilled = scratch('i32');

const entry = (table: number, byte: Value): Cell => cell('i32', byte.shl(2), TABLES + table * TABLE_BYTES);

const fillTables = routine('fillCrcTables', [], [], (f) => {
  f.times(256, (byte) => {
    const crc = f.variable(byte);
    for (let table = 0; table < TABLE_COUNT; table++) {
      f.times(8, () => f.set(crc, crc.shr(1).xor(crc.and(1).select(POLYNOMIAL, 0))));
      f.set(entry(table, byte), crc);
    }
  });
  f.set(tablesFilled, 1);
});

export function crc32({ f }: Context, target: Operand, source: Operand): void {
  const [data, crc, bytes] = [source.read(), target.read().i32(), source.size / 8];
  f.rarely(tablesFilled.isZero(), () => f.call(fillTables));
  const mixed = f.let(data.xor(crc.to(data.type)));
  const terms = Array.from({ length: bytes }, (_, byte) => entry(bytes - 1 - byte, mixed.bits(byte * 8, 8)));
  const carried = bytes < 4 ? [crc.shr(source.size)] : [];
  target.write([...carried, ...terms].reduce((sum, term) => sum.xor(term)).to(typeOf(target.size)));
}
