import { Code } from './code.ts';
import { encodeModule } from './module.ts';
import type { Routine, Types } from './routine.ts';

const MEMORY_PAGE_BYTES = 0x10000;

type JsValues<T extends Types> = { -readonly [K in keyof T]: T[K] extends 'i64' ? bigint : number };

/** A routine as JavaScript sees it. An i32 arrives signed. */
export type JsFunction<P extends Types = Types, R extends Types = Types> = (
  ...args: JsValues<P>
) => R extends readonly [] ? void : R extends readonly [unknown] ? JsValues<R>[0] : JsValues<R>;

export function buildBody(routine: Routine): Code {
  if (!routine.body) throw new Error(`${routine.name} has no body, and nothing was bound to it`);
  const code = new Code(routine);
  routine.body(code, ...code.params);
  code.finish();
  return code;
}

/** Compiles routines against one memory and one table. Each shared routine is compiled once, on first use. */
export class Linker {
  readonly #linked = new Map<Routine, unknown>();
  readonly #memory: WebAssembly.Memory;
  readonly table: WebAssembly.Table;

  constructor(memory: WebAssembly.Memory, slots: number) {
    this.#memory = memory;
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: slots, maximum: slots });
  }

  bind<P extends Types, R extends Types>(routine: Routine<P, R>, implementation: JsFunction<P, R>): void {
    this.#linked.set(routine, implementation);
  }

  get<P extends Types, R extends Types>(routine: Routine<P, R>): JsFunction<P, R> {
    if (!this.#linked.has(routine)) this.link([routine]);
    return this.#linked.get(routine) as JsFunction<P, R>;
  }

  /** Compiles into one module those of the routines that are new, with all the new ones that they call. */
  link(routines: Iterable<Routine>): void {
    const fresh = new Set([...routines].filter((routine) => !this.#linked.has(routine)));
    if (!fresh.size) return;
    const bodies: Code[] = [];
    for (const routine of fresh) {
      const code = buildBody(routine);
      bodies.push(code);
      for (const { callee } of code.calls) if (!this.#linked.has(callee)) fresh.add(callee);
    }
    this.#instantiate(bodies).forEach((compiled, index) => this.#linked.set(bodies[index].routine, compiled));
  }

  /** Compiles functions that no routine calls by name. The module is freed once the caller drops them all. */
  compile(bodies: readonly Code[]): unknown[] {
    this.link(calleesOf(bodies));
    return this.#instantiate(bodies);
  }

  #instantiate(bodies: readonly Code[]): unknown[] {
    const imports = [...calleesOf(bodies)].filter((callee) => this.#linked.has(callee));
    const env = { memory: this.#memory, table: this.table, ...imports.map((callee) => this.#linked.get(callee)) };
    const bytes = encodeModule(imports, bodies, this.#memory.buffer.byteLength / MEMORY_PAGE_BYTES);
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { env });
    return bodies.map((_, index) => exports[index]);
  }
}

function calleesOf(bodies: readonly Code[]): Set<Routine> {
  const callees = new Set<Routine>();
  for (const { calls } of bodies) for (const { callee } of calls) callees.add(callee);
  return callees;
}
