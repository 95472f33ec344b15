export { type Arguments, Code, type Label, type Results } from './code.ts';
export { buildBody, type JsFunction, Linker } from './linker.ts';
export { type FormatName, Formats, Op, type ValueType } from './opcodes.ts';
export { Cell, cell, LateConstant, LateNumber, Local, Place } from './place.ts';
export { family, type Routine, routine, type Signature, type Types, type ValuesOf } from './routine.ts';
export { constant, i32, i64, narrowed, type Origin, type ValueLike, Value } from './value.ts';
export { miscOpcode, simdOpcode } from './opcodes.ts';
export { coerce, Operation } from './value.ts';
