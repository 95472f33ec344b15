import { ByteWriter } from './bytes.ts';
import type { Code } from './code.ts';
import { TYPE_CODE } from './opcodes.ts';
import type { Routine, Signature } from './routine.ts';

const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const Section = { custom: 0, type: 1, import: 2, function: 3, export: 7, code: 10 } as const;
const Kind = { function: 0, table: 1, memory: 2 } as const;
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const ONLY_MINIMUM = 0;
const FUNCTION_NAMES = 1;
const UNLIKELY = [1, 0];

/**
 * Encodes a module that imports `env.memory`, `env.table` if it needs it, and each of `imports` as `env[index]`.
 * It exports each of `bodies` under its index among them. Engines leave out the trap of a fixed address that lies in the
 * memory's stated `pages`.
 */
export function encodeModule(
  imports: readonly Routine[],
  bodies: readonly Code[],
  pages: number,
): Uint8Array<ArrayBuffer> {
  const routines = [...imports, ...bodies.map((code) => code.routine)];
  const functionIndex = new Map(routines.map((routine, index) => [routine, index]));
  const signatures: Signature[] = [];
  const typeIndices = new Map<string, number>();
  const typeIndex = (signature: Signature): number => {
    const key = `${signature.params}>${signature.results}`;
    if (!typeIndices.has(key)) typeIndices.set(key, signatures.push(signature) - 1);
    return typeIndices.get(key)!;
  };
  const types = routines.map(typeIndex);
  for (const { out, calls, indirectCalls } of bodies) {
    for (const { position, callee } of calls) out.patch(position, functionIndex.get(callee)!);
    for (const { position, signature } of indirectCalls) out.patch(position, typeIndex(signature));
  }
  const locals = bodies.map(encodeLocals);
  // Older engines give each importer of a table its own copy, so only a module that needs it imports it.
  const usesTable = bodies.some((code) => code.indirectCalls.length);

  const out = new ByteWriter();
  const section = (id: number, write: () => void): void => {
    out.byte(id);
    out.sized(write);
  };
  const importEntry = (name: string, kind: number): void => {
    out.name('env');
    out.name(name);
    out.byte(kind);
  };
  out.append(PREAMBLE);
  section(Section.type, () =>
    out.vector(signatures, ({ params, results }) => {
      out.byte(FUNCTION_TYPE);
      for (const list of [params, results]) out.vector(list, (type) => out.byte(TYPE_CODE[type]));
    }),
  );
  section(Section.import, () => {
    out.unsigned(imports.length + (usesTable ? 2 : 1));
    importEntry('memory', Kind.memory);
    out.byte(ONLY_MINIMUM);
    out.unsigned(pages);
    if (usesTable) {
      importEntry('table', Kind.table);
      out.append([FUNCTION_REFERENCE, ONLY_MINIMUM, 0]);
    }
    for (const index of imports.keys()) {
      importEntry(String(index), Kind.function);
      out.unsigned(types[index]);
    }
  });
  section(Section.function, () => out.vector(types.slice(imports.length), (type) => out.unsigned(type)));
  section(Section.export, () =>
    out.vector(bodies, (_, index) => {
      out.name(String(index));
      out.byte(Kind.function);
      out.unsigned(imports.length + index);
    }),
  );
  section(Section.custom, () => {
    out.name('metadata.code.branch_hint');
    out.vector(bodies, (code, index) => {
      out.unsigned(imports.length + index);
      out.vector(code.rareBranches, (position) => {
        out.unsigned(locals[index].length + position);
        out.append(UNLIKELY);
      });
    });
  });
  section(Section.code, () =>
    out.vector(bodies, (code, index) =>
      out.sized(() => {
        out.append(locals[index]);
        out.append(code.out.bytes);
      }),
    ),
  );
  // Profilers show these names.
  section(Section.custom, () => {
    out.name('name');
    section(FUNCTION_NAMES, () =>
      out.vector(bodies, (code, index) => {
        out.unsigned(imports.length + index);
        out.name(code.routine.name);
      }),
    );
  });
  return out.bytes;
}

function encodeLocals({ localTypes }: Code): Uint8Array {
  const out = new ByteWriter();
  out.vector(localTypes, (type) => {
    out.byte(1);
    out.byte(TYPE_CODE[type]);
  });
  return out.bytes;
}
