import { loadSchema } from '../load.ts';

/** Loads main.json from the given text, beside any other files. */
export function compile(main: string, others: Record<string, string> = {}) {
  const files: Record<string, string> = { 'main.json': main, ...others };
  return loadSchema(['main.json'], (path) => {
    if (!(path in files)) throw new Error('no such file');
    return files[path];
  });
}

/** A schema that uses every part of the language. */
export const everything = () =>
  compile(
    `
##
# = Shapes
##
{ 'include': 'sub/colour.json' }
{ 'include': 'sub/../sub/colour.json' }
{ 'struct': 'Nothing', 'data': {} }
{ 'struct': 'Base', 'data': { 'colour': 'Colour' } }

##
# @Box:
#
# A box with a @size.
#
# @size: How large,
#     in bytes.
# @labels: What is written on it.
#
# Features:
# @unstable: It may go.
##
{ 'struct': 'Box', 'base': 'Base',
  'data': { 'size': 'uint8', # A comment.
            '*labels': { 'type': [ 'str' ], 'features': [ 'unstable' ] } } }
{ 'struct': 'Dot', 'data': { 'at': 'int64', '*next': 'Choice', '*weight': 'number', '*note': 'any' } }
{ 'union': 'Named', 'base': 'Base', 'discriminator': 'colour', 'data': { 'red': 'Dot' } }
{ 'union': 'Inline', 'base': { 'kind': 'Colour' }, 'discriminator': 'kind', 'data': { 'red': 'Nothing' } }
{ 'alternate': 'Choice', 'data': { 'one': 'Named', 'many': [ 'int' ], 'name': 'Colour', 'none': 'null' } }
{ 'struct': 'Unused', 'data': { 'x': 'bool' } }

##
# @pack:
#
# Packs.
#
# Returns: What is left.
#
# Example:
#     -> { "execute": "pack" }
##
{ 'command': 'pack', 'data': 'Box', 'returns': [ 'Box' ] }
{ 'command': 'draw', 'data': 'Named', 'boxed': true, 'allow-oob': true, 'features': [ 'deprecated' ] }
{ 'command': 'idle', 'data': 'Nothing' }
{ 'command': '__org.example_count', 'data': { '*limit': 'uint64', '*signed': 'int' } }
{ 'event': 'DRAWN', 'data': 'Inline', 'boxed': true }
{ 'event': 'TICK' }
`,
    { 'sub/colour.json': "{ 'enum': 'Colour', 'data': [ 'red', { 'name': '3d', 'features': [ 'deprecated' ] } ] }" },
  );
