import { type Doc, type Place, SchemaError } from './model.ts';

const SECTION = /^(Returns|Errors|Since|Notes?|Examples?):\s*(.*)$/;
const DESCRIPTION = /^@([^\s:]+):\s*(.*)$/;
const CONTINUATION_INDENT = /^ {1,4}/;

interface Paragraph {
  place: Place;
  first: string;
  rest: string[];
}

/** Cuts a comment where a description, a section or the list of features begins. */
function split(lines: string[], { file, line }: Place): Paragraph[] {
  const paragraphs: Paragraph[] = [];
  lines.forEach((text, index) => {
    if (index === 0 || DESCRIPTION.test(text) || SECTION.test(text) || text === 'Features:') {
      paragraphs.push({ place: { file, line: line + index + 1 }, first: text, rest: [] });
    } else {
      paragraphs.at(-1)!.rest.push(text);
    }
  });
  return paragraphs;
}

const joined = (first: string, rest: string[]): string =>
  [first, ...rest.map((line) => line.replace(CONTINUATION_INDENT, ''))].join('\n').trim();

/** `lines` are those between the two `##`, without their `# `. */
export function parseDoc(lines: string[], place: Place): Doc {
  const doc: Doc = { place, body: lines.join('\n').trim(), members: new Map(), features: new Map(), sections: [] };
  if (!lines[0]?.startsWith('@')) return doc;

  const [head, ...paragraphs] = split(lines, place);
  doc.symbol = /^@([^\s:]+):$/.exec(head.first)?.[1];
  if (!doc.symbol) throw new SchemaError(head.place, "the first line of a definition's comment must be '@NAME:'");
  doc.body = head.rest.join('\n').trim();

  let descriptions = doc.members;
  for (const { place, first, rest } of paragraphs) {
    const section = SECTION.exec(first);
    if (section) {
      doc.sections.push({ tag: section[1], text: joined(section[2], rest) });
    } else if (first === 'Features:') {
      descriptions = doc.features;
    } else {
      const [, name, start] = DESCRIPTION.exec(first)!;
      const text = joined(start, rest);
      if (doc.sections.length) throw new SchemaError(place, `the description of '${name}' follows a section`);
      if (descriptions.has(name)) throw new SchemaError(place, `'${name}' is described twice`);
      if (!text) throw new SchemaError(place, `the description of '${name}' is empty`);
      descriptions.set(name, text);
    }
  }
  return doc;
}
