import { describe, expect, test } from 'vitest';
import { compile } from './testing/compile.ts';

/** One line of definitions that the cases build on, so that each case starts on line 2. */
const COMMON = [
  "{ 'enum': 'Tag', 'data': [ 'a', 'b' ] }",
  "{ 'enum': 'Void', 'data': [] }",
  "{ 'struct': 'Nil', 'data': {} }",
  "{ 'struct': 'Base', 'data': { 'tag': 'Tag', 'a-b': 'int' } }",
  "{ 'struct': 'Derived', 'base': 'Base', 'data': {} }",
  "{ 'union': 'Uni', 'base': 'Base', 'discriminator': 'tag', 'data': {} }",
  "{ 'alternate': 'Alt', 'data': { 'n': 'int' } }",
  "{ 'command': 'run' }\n",
].join(' ');

const union = (base: string, data = '{}') =>
  `{ 'union': 'Foo', 'base': ${base}, 'discriminator': 'tag', 'data': ${data} }`;
const doc = (...lines: string[]) => ['##', ...lines.map((line) => `# ${line}`), '##', ''].join('\n');
const FOO = "{ 'struct': 'Foo', 'data': { 'x': 'int' } }";

type Case = [source: string, message: string, line?: number];

const CASES: Record<string, Case[]> = {
  syntax: [
    ['[]', "expected '{' to start a definition"],
    ['{ "enum": "Foo" }', 'expected a key in single quotes'],
    ["{ 'enum': 'Foo', }", 'expected a key in single quotes'],
    ["{ 'enum' 'Foo' }", "expected ':'"],
    ["{ 'enum': 'Foo',\n'data': 1 }", 'expected a string, a boolean, an array or an object', 3],
    ["{ 'enum': 'Foo'\n\n'data': [] }", "expected ',' or '}'", 4],
    ["{ 'enum': 'Foo', 'data': [ 'a'", "expected ',' or ']'"],
    ["{ 'enum': 'Foo }\n", 'a string must end on its line'],
    ["{ 'enum': 'Föö' }", 'a string must be printable ASCII'],
    ["{ 'enum': 'Foo', 'enum': 'Bar' }", "duplicate key 'enum'"],
  ],
  form: [
    ["{ 'data': [] }", 'needs exactly one of'],
    ["{ 'enum': 'Foo', 'struct': 'Foo' }", 'needs exactly one of'],
    ["{ 'enum': 'Foo' }", "key 'data' is missing"],
    ["{ 'enum': [], 'data': [] }", "'enum' must be a string"],
    ["{ 'enum': 'Foo', 'data': {} }", "'data' must be an array"],
    ["{ 'struct': 'Foo', 'data': [] }", "'data' must be an object"],
    ["{ 'struct': 'Foo', 'base': {}, 'data': {} }", "'base' must be a string"],
    ["{ 'event': 'FOO', 'allow-oob': true }", "unknown key 'allow-oob'"],
    ["{ 'struct': 'Foo', 'data': { 'x': { 'type': 'int', 'if': 'X' } } }", "unknown key 'if'"],
    ["{ 'command': 'foo', 'allow-oob': false }", "'allow-oob' can only be true"],
    ["{ 'struct': 'Foo', 'data': { 'x': [ [ 'int' ] ] } }", 'a type must be a name, or an array of one name'],
    ["{ 'command': 'foo', 'data': [ 'Base' ] }", "'data' must be an object or the name of a type"],
    ["{ 'command': 'foo', 'boxed': true, 'data': { 'x': 'int' } }", "with 'boxed', 'data' must be the name of a type"],
    ["{ 'event': 'FOO', 'boxed': true }", "with 'boxed', 'data' must be the name of a type"],
    ["{ 'pragma': { 'magic': true } }", "unknown key 'magic'"],
    ["{ 'include': 'missing.json' }", "cannot read 'missing.json': no such file"],
    ["{ 'include': 'main.json' }", "'main.json' includes itself"],
  ],
  names: [
    ["{ 'enum': 'Tag', 'data': [] }", "'Tag' is already defined at main.json:1"],
    ["{ 'command': 'size' }", "'size' is a built-in type"],
    ["{ 'command': 'a b' }", "command 'a b' has an invalid name"],
    ["{ 'command': '_a' }", "command '_a' has an invalid name"],
    ["{ 'command': 'q-a' }", "command 'q-a' has a reserved name"],
    ["{ 'command': 'a_b' }", "command 'a_b' must be in lower case"],
    ["{ 'command': 'A_b' } { 'pragma': { 'command-name-exceptions': [ 'A_b' ] } }", 'must start with a lower-case'],
    ["{ 'event': 'Foo' }", "event 'Foo' must be in upper case"],
    ["{ 'enum': 'foo', 'data': [] }", "enum 'foo' must be in CamelCase"],
    ["{ 'enum': 'FooList', 'data': [] }", "enum 'FooList' has a reserved name"],
    ["{ 'enum': 'Foo', 'data': [ 'A' ] }", "value 'A' must be in lower case"],
    ["{ 'struct': 'Foo', 'data': { '1x': 'int' } }", "member '1x' must be in lower case"],
    ["{ 'struct': 'Foo', 'data': { 'has-x': 'int' } }", "member 'has-x' has a reserved name"],
    ["{ 'alternate': 'Foo', 'data': { '*x': 'int' } }", "branch '*x' has an invalid name"],
    ["{ 'command': 'foo', 'features': [ 'Big' ] }", "feature 'Big' must be in lower case"],
    ["{ 'command': 'foo', 'features': [ 'a', 'a' ] }", "feature 'a' is listed twice"],
    ["{ 'enum': 'Foo', 'data': [], 'features': [ 'deprecated' ] }", "a type cannot have feature 'deprecated'"],
  ],
  clashes: [
    ["{ 'enum': 'Foo', 'data': [ 'a', 'a' ] }", "'a' clashes with 'a'"],
    ["{ 'command': 'foo', 'data': { 'x': 'int', '*x': 'str' } }", "'x' clashes with 'x'"],
    [
      "{ 'struct': 'Foo', 'base': 'Derived', 'data': { '*tag': 'int' } }",
      "clashes with member 'tag' of base 'Derived'",
    ],
    [
      "{ 'struct': 'Foo', 'base': 'Base', 'data': { 'a_b': 'int' } } { 'pragma': { 'member-name-exceptions': [ 'Foo' ] } }",
      "member 'a_b' clashes with member 'a-b'",
    ],
    [union("'Base'", "{ 'a': 'Derived' }"), "member 'tag' of branch 'a' clashes with base member 'tag'"],
    [union("{ 'tag': 'Tag' }", "{ 'b': 'Base' }"), "member 'tag' of branch 'b' clashes with base member 'tag'"],
    ["{ 'alternate': 'Foo', 'data': { 'a': 'int', 'b': 'number' } }", "branch 'b' cannot be told from branch 'a'"],
    ["{ 'alternate': 'Foo', 'data': { 'a': 'str', 'b': 'Tag' } }", "branch 'b' cannot be told from branch 'a'"],
    ["{ 'alternate': 'Foo', 'data': { 'a': 'Uni', 'b': 'Nil' } }", "branch 'b' cannot be told from branch 'a'"],
  ],
  variants: [
    ["{ 'struct': 'Foo', 'base': 'Uni', 'data': {} }", "the base is union 'Uni', and variants cannot be handled"],
    [union("'Uni'"), "the base is union 'Uni', and variants cannot be handled"],
    [union("'Base'", "{ 'a': 'Uni' }"), "branch 'a' is union 'Uni', and variants cannot be handled"],
    ["{ 'command': 'foo', 'data': 'Uni' }", "whose variants need 'boxed'"],
    ["{ 'event': 'FOO', 'data': 'Uni' }", "whose variants need 'boxed'"],
    [union("'Nil'"), "discriminator 'tag' is not a member of the base"],
    [union("{ '*tag': 'Tag' }"), "discriminator 'tag' must not be optional"],
    [union("{ 'tag': 'str' }"), "discriminator 'tag' must be an enum"],
    [union("{ 'tag': 'Void' }"), 'the union has no variants'],
    [union("'Base'", "{ 'c': 'Nil' }"), "branch 'c' is not a value of enum 'Tag'"],
    [union("'Base'", "{ 'a': [ 'Nil' ] }"), "branch 'a' cannot be an array"],
    [union("'Base'", "{ 'a': 'int' }"), "branch 'a' must be a struct, not 'int'"],
  ],
  types: [
    ["{ 'struct': 'Foo', 'data': { 'x': 'Missing' } }", "in struct 'Foo': unknown type 'Missing'"],
    ["{ 'struct': 'Foo', 'data': { 'x': 'run' } }", "unknown type 'run'"],
    ["{ 'struct': 'Foo', 'base': 'Tag', 'data': {} }", "the base must be a struct, not 'Tag'"],
    ["{ 'struct': 'Foo', 'base': 'Bar', 'data': {} } { 'struct': 'Bar', 'base': 'Foo', 'data': {} }", 'its own base'],
    [
      "{ 'command': 'foo', 'data': 'Foo' } { 'struct': 'Foo', 'base': 'Foo', 'data': {} }",
      "struct 'Foo' is its own base",
    ],
    ["{ 'alternate': 'Foo', 'data': {} }", 'an alternate needs a branch'],
    ["{ 'alternate': 'Foo', 'data': { 'a': 'any' } }", "branch 'a' cannot be of type 'any'"],
    ["{ 'alternate': 'Foo', 'data': { 'a': 'Alt' } }", "branch 'a' cannot be of type 'Alt'"],
    ["{ 'command': 'foo', 'data': 'Alt', 'boxed': true }", "'data' must be a struct, not 'Alt'"],
    ["{ 'command': 'foo', 'data': 'Nil', 'boxed': true }", "'boxed' cannot take the empty type 'Nil'"],
    ["{ 'command': 'foo', 'returns': [ 'str' ] }", "'returns' must be a struct or a union"],
  ],
  documentation: [
    [`##\n# @Foo:\n${FOO}`, "a doc comment must end with '##'", 4],
    ['## Title\n##', "'##' must stand alone"],
    ['##\n#Title\n##', "needs a space after '#'", 3],
    [doc('@Foo: a thing') + FOO, "must be '@NAME:'", 3],
    [doc('@Foo:', '@x: One.', '@x: Two.') + FOO, "'x' is described twice", 5],
    [doc('@Foo:', '@x:') + FOO, "the description of 'x' is empty", 4],
    [doc('@Foo:', 'Note: Late.', '@x: One.') + FOO, "the description of 'x' follows a section", 5],
    [doc('@Foo:'), "the comment on 'Foo' is not followed by a definition"],
    [doc('@Bar:') + FOO, "the comment is on 'Bar', not on 'Foo'"],
    [doc('@Foo:', '@x: One.', 'Returns: It.') + FOO, "only a command has a 'Returns' section"],
    [doc('@Foo:', '@x: One.', '@y: Two.') + FOO, "'Foo' has no member 'y' to document"],
    [doc('@Foo:', '@x: One.', 'Features:', '@z: Two.') + FOO, "'Foo' has no feature 'z' to document"],
    [doc('@Foo:') + FOO, "member 'x' of 'Foo' is undocumented", 5],
    [`${doc('@Foo:')}{ 'enum': 'Foo', 'data': [ 'v' ] }`, "member 'v' of 'Foo' is undocumented", 5],
    [`${doc('@foo:')}{ 'command': 'foo', 'features': [ 'f' ] }`, "feature 'f' of 'foo' is undocumented", 5],
    ["{ 'pragma': { 'doc-required': true } }", "enum 'Tag' has no doc comment", 1],
  ],
};

describe.each(Object.entries(CASES))('errors of %s', (_, cases) => {
  test.each(cases.map(([source, message, line = 2]) => ({ source, message, line })))('$message', (item) => {
    expect(() => compile(COMMON + item.source)).toThrow(item.message);
    expect(() => compile(COMMON + item.source)).toThrow(new RegExp(`^main\\.json:${item.line}: `));
  });
});

test('an error in an included file names that file', () => {
  const others = { 'a/b.json': "\n{ 'include': 'c.json' }", 'a/c.json': "\n\n{ 'include': 'b.json' }" };
  expect(() => compile("{ 'include': 'a/b.json' }", others)).toThrow("a/c.json:3: 'b.json' includes itself");
});

test('pragmas lift the rules for the names that they list', () => {
  const schema = compile(`
    { 'pragma': { 'command-name-exceptions': [ 'old_name' ], 'command-returns-exceptions': [ 'old_name' ],
                  'member-name-exceptions': [ 'old_name' ], 'documentation-exceptions': [ 'old_name' ] } }
    ${doc('@old_name:')}
    { 'command': 'old_name', 'data': { 'Old_Member': 'int' }, 'returns': 'str' }`);
  expect([...schema.definitions.keys()]).toEqual(['old_name']);
});

test('branches may share member names with each other', () => {
  const schema = compile(COMMON + FOO.replace('Foo', 'Bar') + union("'Base'", "{ 'a': 'Bar', 'b': 'Bar' }"));
  expect(schema.variants(schema.all('union')[1]).map(({ type }) => type)).toEqual(['Bar', 'Bar']);
});
