/** Emits the reference page in Markdown: a section for each schema file, with commands, events, then types. */
import { BUILTINS, type Definition, type Kind, type Members, type Named, type Schema, type TypeRef } from '../model.ts';

const INTRODUCTION = `# QMP reference

Every command, event and type, generated from \`src/qapi/schema\` by \`npm run generate\`. [QMP](qmp.md) describes the
protocol. A command that names no result returns \`{}\`.`;

const TITLES: Record<Kind, string> = {
  command: 'Command',
  event: 'Event',
  struct: 'Object',
  union: 'Object',
  alternate: 'Alternate',
  enum: 'Enum',
};
const ORDER = ['Command', 'Event', 'Object', 'Alternate', 'Enum'];

const code = (text: string): string => `\`${text}\``;
const prose = (text = ''): string => text.replace(/(?<!\w)@(\w(?:[\w.-]*\w)?)/g, '`$1`');
const oneLine = (text?: string): string => prose(text).replace(/\s+/g, ' ');
const link = (name: string): string => (BUILTINS.has(name) ? code(name) : `[${code(name)}](#${name.toLowerCase()})`);
const typeOf = ({ name, array }: TypeRef): string => `${array ? 'array of ' : ''}${link(name)}`;
const bullets = (title: string, items: string[]): string =>
  items.length ? `${title}:\n\n${items.map((item) => `- ${item}`).join('\n')}` : '';

function entry({ name, features }: Named, facts: string[], { doc }: Definition): string {
  const all = [...facts, ...features];
  const text = oneLine(doc?.members.get(name));
  return `${code(name)}${all.length ? ` (${all.join(', ')})` : ''}${text && `: ${text}`}`;
}

function memberList(members: Members, owner: Definition): string[] {
  if (typeof members === 'string') return [`The members of ${link(members)}`];
  return members.map((member) => entry(member, [typeOf(member.type), ...(member.optional ? ['optional'] : [])], owner));
}

function contents(definition: Definition): string[] {
  switch (definition.kind) {
    case 'enum':
      if (!definition.doc?.members.size)
        return [`Values: ${definition.values.map(({ name }) => code(name)).join(', ')}.`];
      return [
        bullets(
          'Values',
          definition.values.map((value) => entry(value, [], definition)),
        ),
      ];
    case 'struct':
      return [
        bullets(
          'Members',
          [definition.base ?? [], definition.members].flatMap((list) => memberList(list, definition)),
        ),
      ];
    case 'union': {
      const variants = definition.branches.map(
        ({ name, type }) => `The members of ${typeOf(type)} when ${code(definition.discriminator)} is ${code(name)}`,
      );
      return [bullets('Members', [...memberList(definition.base, definition), ...variants])];
    }
    case 'alternate':
      return [
        bullets(
          'One of',
          definition.branches.map(({ name, type }) => entry({ name, features: [] }, [typeOf(type)], definition)),
        ),
      ];
    case 'event':
      return [bullets('Data', memberList(definition.data, definition))];
    case 'command': {
      const result = oneLine(definition.doc?.sections.find(({ tag }) => tag === 'Returns')?.text);
      return [
        bullets('Arguments', memberList(definition.data, definition)),
        definition.returns ? `Returns ${typeOf(definition.returns)}${result ? `: ${result}` : '.'}` : '',
        definition.allowOob ? 'It can run out of band.' : '',
      ];
    }
  }
}

function describe(definition: Definition): string[] {
  const { doc, name, kind, features } = definition;
  const sections = (doc?.sections ?? [])
    .filter(({ tag }) => tag !== 'Returns')
    .map(({ tag, text }) =>
      tag.startsWith('Example') ? `${tag}:\n\n\`\`\`text\n${text}\n\`\`\`` : `${tag}: ${prose(text)}`,
    );
  return [
    `### ${code(name)}`,
    `${[TITLES[kind], ...features].join(', ')}. ${prose(doc?.body)}`,
    ...contents(definition),
    bullets(
      'Features',
      [...(doc?.features ?? [])].map(([feature, text]) => `${code(feature)}: ${oneLine(text)}`),
    ),
    ...sections,
  ];
}

export function emitReference(schema: Schema): string {
  const definitions = [...schema.definitions.values()];
  const rank = ({ kind }: Definition): number => ORDER.indexOf(TITLES[kind]);
  const sections = [...new Set(definitions.map(({ place }) => place.file))].flatMap((file) => [
    ...schema.prose
      .filter(({ place }) => place.file === file)
      .map(({ body }) => prose(body).replace(/^=+(?= )/gm, (marks) => '#'.repeat(marks.length + 1))),
    ...definitions
      .filter(({ place }) => place.file === file)
      .sort((a, b) => rank(a) - rank(b))
      .flatMap(describe),
  ]);
  return `${[INTRODUCTION, ...sections].filter(Boolean).join('\n\n')}\n`;
}
