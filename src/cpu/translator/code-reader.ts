import { PAGE_SIZE } from '../../hardware/arena.ts';
import type { JsFunction, Linker } from '../../wasm/index.ts';
import { decode } from '../decode/decoder.ts';
import { type Instruction, readInstruction, RECORD_BYTES } from '../decode/instruction.ts';
import { reserve, type StateView } from '../state/layout.ts';

const WINDOW_BYTES = 48;
const WINDOW = reserve(WINDOW_BYTES);
const RECORD = reserve(RECORD_BYTES);

/** The decoder, for callers in JavaScript. */
export class CodeReader {
  readonly #state: StateView;
  readonly #decode: JsFunction<typeof decode.params, typeof decode.results>;

  constructor(linker: Linker, state: StateView) {
    this.#state = state;
    this.#decode = linker.get(decode);
  }

  /** Decodes at an arena offset, as if the arena's next page followed. */
  at(pointer: number, codeSize: number): Instruction {
    this.#decode(pointer, RECORD, codeSize);
    return readInstruction(this.#state.data, RECORD);
  }

  /** Decodes an instruction that runs from one page into another. */
  across(pointer: number, nextPage: number, codeSize: number): Instruction {
    const { bytes } = this.#state;
    const room = PAGE_SIZE - (pointer % PAGE_SIZE);
    bytes.copyWithin(WINDOW, pointer, pointer + room);
    bytes.copyWithin(WINDOW + room, nextPage, nextPage + WINDOW_BYTES - room);
    return this.at(WINDOW, codeSize);
  }

  of(code: Uint8Array, codeSize: number): Instruction {
    this.#state.bytes.fill(0, WINDOW, WINDOW + WINDOW_BYTES).set(code, WINDOW);
    return this.at(WINDOW, codeSize);
  }
}
