// Where the code at an instruction pointer is.
import { type Code, i32, routine, type Value } from '../../wasm/index.ts';
import { CS } from '../state/bits.ts';
import { rip } from '../state/registers.ts';
import { currentRights, linearOf } from './access.ts';
import { probeLinear } from './linear.ts';
import { Access, ifCached } from './tlb.ts';

export const fetchRights = currentRights.or(Access.FETCH);
export const codeLinear = (ip: Value): Value => linearOf(i32(CS), ip);

/** The arena offset of the code at an instruction pointer, or 0 if it is not in plain memory that may be run. */
export function codePointerOf(f: Code, ip: Value): Value {
  const linear = f.let(codeLinear(ip));
  const pointer = f.variable(0);
  ifCached(f, linear, 1, fetchRights, (cached) => f.set(pointer, cached));
  f.rarely(pointer.isZero(), () => f.set(pointer, f.call(probeLinear, linear, 1, fetchRights)));
  return pointer;
}

export const codePointer = routine('codePointer', ['i64'], ['i32'], (f, ip) => f.return(codePointerOf(f, ip)));

export const linearIp = routine('linearIp', [], ['i64'], (f) => f.return(codeLinear(rip)));
