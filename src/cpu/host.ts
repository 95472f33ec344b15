// What the WebAssembly side calls in JavaScript. `Cpu` binds each of them.
import { type Routine, routine, type Types } from '../wasm/index.ts';

/**
 * Callers reach `binding` through `entry`, a WebAssembly function: engines compile a costly adapter for each
 * JavaScript function that a module imports, so only the first module imports any.
 */
export interface HostCall<P extends Types = Types, R extends Types = Types> extends Routine<P, R> {
  readonly binding: Routine<P, R>;
}

function hostCall<const P extends Types, const R extends Types>(name: string, params: P, results: R): HostCall<P, R> {
  const binding = routine(name, params, results);
  const entry = routine<Types, R>(name, params, results, (f, ...args) => {
    const result = f.call(binding as Routine, ...args);
    if (results.length) f.return(result as never);
  });
  return { ...entry, params, binding };
}

export const host = {
  /** Returns how many instructions to run next, or 0 to stop. */
  refuel: hostCall('refuel', [], ['i32']),
  acknowledgeInterrupt: hostCall('acknowledgeInterrupt', [], ['i32']),
  tripleFault: hostCall('tripleFault', [], []),
  floatingPointError: hostCall('floatingPointError', [], []),
  /** The instruction at RIP matches no row of the table. */
  unknownInstruction: hostCall('unknownInstruction', [], []),
  now: hostCall('now', [], ['f64']),
  /** Port, bytes. */
  portRead: hostCall('portRead', ['i32', 'i32'], ['i32']),
  /** Port, value, bytes. */
  portWrite: hostCall('portWrite', ['i32', 'i32', 'i32'], []),
  /** Port, bytes per access, arena offset, length, whether to write the port. Returns the bytes moved. */
  portBlock: hostCall('portBlock', ['i32', 'i32', 'i32', 'i32', 'i32'], ['i32']),
  /** Physical address, bytes. */
  deviceRead: hostCall('deviceRead', ['i32', 'i32'], ['i32']),
  /** Physical address, value, bytes. */
  deviceWrite: hostCall('deviceWrite', ['i32', 'i32', 'i32'], []),
  /** ApicRegister. */
  apicRead: hostCall('apicRead', ['i32'], ['i32']),
  apicWrite: hostCall('apicWrite', ['i32', 'i32'], []),
  /** Linear address and Access. Whether the debugger needs to see such accesses to that page. */
  debuggerWatchesPage: hostCall('debuggerWatchesPage', ['i64', 'i32'], ['i32']),
  /** Linear address, length and Access of an access that is being made. */
  debuggerSeesAccess: hostCall('debuggerSeesAccess', ['i64', 'i32', 'i32'], []),
  /** Whether the debugger stops before the instruction at this linear address. */
  debuggerStopsAt: hostCall('debuggerStopsAt', ['i64'], ['i32']),
  /** Arena offset and length of a write to bytes that were translated. */
  codeWritten: hostCall('codeWritten', ['i32', 'i32'], []),
  /** Puts the interpreter's handler for a slot into the table. */
  compileHandler: hostCall('compileHandler', ['i32'], []),
  /** The code at RIP, which is at this arena offset, has run often. */
  codeIsHot: hostCall('codeIsHot', ['i32'], []),
  /** A region often leaves early: its number, its instruction pointer, the offset of the place, and an Escape. */
  escapeIsHot: hostCall('escapeIsHot', ['i32', 'i64', 'i32', 'i32'], []),
};

export const ApicRegister = { base: 0, taskPriority: 1 } as const;
