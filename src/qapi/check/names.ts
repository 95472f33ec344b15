import { type Definition, type Kind, ownParts, type Schema, SchemaError } from '../model.ts';

/** An optional downstream prefix (`__vendor_`) and experimental prefix (`x-`), then the stem that the rules judge. */
const NAME = /^(?:__[a-z0-9.-]+_)?(?:x-)?([a-z0-9][\w-]*)$/i;

interface Style {
  stem: RegExp;
  rule: string;
}

const CAMEL_CASE: Style = { stem: /^[A-Z][A-Z0-9]*[a-z][A-Za-z0-9]*$/, rule: 'must be in CamelCase' };
const UPPER_CASE: Style = { stem: /^[A-Z][A-Z0-9_]*$/, rule: "must be in upper case, with '_' between words" };
const LOWER_CASE: Style = { stem: /^[a-z][a-z0-9-]*$/, rule: "must be in lower case, with '-' between words" };
const ENUM_VALUE: Style = { ...LOWER_CASE, stem: /^[a-z0-9][a-z0-9-]*$/ };
const UNDERSCORES_ALLOWED: Style = { stem: /^[a-z]\w*(-\w+)*$/, rule: 'must start with a lower-case letter' };
const ANY_CASE: Style = { stem: /./, rule: '' };

const STYLES: Partial<Record<Kind, Style>> = { command: LOWER_CASE, event: UPPER_CASE };
const SPECIAL_FEATURES = ['deprecated', 'unstable'];

/** Names that differ only in punctuation would be one identifier in the C clients of a schema. */
export const identifier = (name: string): string => name.replace(/[.-]/g, '_');

export function checkNames(definition: Definition, schema: Schema): void {
  const { kind, name, place } = definition;
  const refuse = (problem: string): never => {
    throw new SchemaError(place, problem);
  };
  const check = (what: string, text: string, style: Style): void => {
    const stem = NAME.exec(text)?.[1] ?? refuse(`${what} '${text}' has an invalid name`);
    if (identifier(text).startsWith('q_')) refuse(`${what} '${text}' has a reserved name`);
    if (!style.stem.test(stem)) refuse(`${what} '${text}' ${style.rule}`);
  };
  const checkFeatures = (features: string[]): void =>
    features.forEach((feature, index) => {
      check('feature', feature, LOWER_CASE);
      if (features.indexOf(feature) < index) refuse(`feature '${feature}' is listed twice`);
    });

  const isType = !STYLES[kind];
  const exempt = kind === 'command' && schema.isExempt('command-name-exceptions', name);
  check(kind, name, exempt ? UNDERSCORES_ALLOWED : (STYLES[kind] ?? CAMEL_CASE));
  if (isType && name.endsWith('List')) refuse(`${kind} '${name}' has a reserved name`);
  checkFeatures(definition.features);
  for (const feature of definition.features) {
    if (isType && SPECIAL_FEATURES.includes(feature)) refuse(`a type cannot have feature '${feature}'`);
  }

  const what = kind === 'enum' ? 'value' : kind === 'alternate' ? 'branch' : 'member';
  const usual = kind === 'enum' ? ENUM_VALUE : LOWER_CASE;
  for (const part of ownParts(definition)) {
    check(what, part.name, schema.isExempt('member-name-exceptions', name) ? ANY_CASE : usual);
    if (what === 'member' && /^(u$|has[-_])/.test(part.name)) refuse(`member '${part.name}' has a reserved name`);
    if ('features' in part) checkFeatures(part.features);
  }
}
