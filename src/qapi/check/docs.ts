import { type Definition, ownParts, type Schema, SchemaError } from '../model.ts';

/** A comment describes exactly the members and features that its definition has. */
export function checkDocs(definition: Definition, schema: Schema): void {
  const { doc, kind, name, place } = definition;
  if (!doc) {
    if (schema.docRequired) throw new SchemaError(place, `${kind} '${name}' has no doc comment`);
    return;
  }
  if (doc.symbol !== name) throw new SchemaError(doc.place, `the comment is on '${doc.symbol}', not on '${name}'`);
  if (kind !== 'command' && doc.sections.some(({ tag }) => tag === 'Returns')) {
    throw new SchemaError(doc.place, "only a command has a 'Returns' section");
  }

  const compare = (what: string, defined: string[], described: Map<string, string>, complete: boolean): void => {
    const extra = [...described.keys()].find((item) => !defined.includes(item));
    if (extra) throw new SchemaError(doc.place, `'${name}' has no ${what} '${extra}' to document`);
    const missing = defined.find((item) => !described.has(item));
    if (missing && complete) throw new SchemaError(place, `${what} '${missing}' of '${name}' is undocumented`);
  };
  const parts = ownParts(definition);
  const names = parts.map((part) => part.name);
  const features = [definition, ...parts].flatMap((part) => ('features' in part ? part.features : []));
  compare('member', names, doc.members, !schema.isExempt('documentation-exceptions', name));
  compare('feature', features, doc.features, true);
}
