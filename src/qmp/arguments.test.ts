import { expect, test } from 'vitest';
import { checkTables } from '../qapi/emit/checks.ts';
import { everything } from '../qapi/testing/compile.ts';
import { checkArguments } from './arguments.ts';
import { parseMessage } from './json/parse.ts';

const { shapes, commands } = checkTables(everything()) as any;
const COUNT = '__org.example_count';

const check = (command: string, text: string) =>
  checkArguments(parseMessage(Buffer.from(text)), commands[command].shape, shapes);
const dot = (more: string) => `{'colour':'red','at':1,${more}}`;

test.each([
  ['pack', "{'colour':'3d','size':255,'labels':['a']}", { colour: '3d', size: 255, labels: ['a'] }],
  ['idle', '{}', {}],
  ['draw', "{'colour':'red','at':-9223372036854775808}", { colour: 'red', at: -(2n ** 63n) }],
  ['draw', dot("'next':null,'weight':1.5,'note':{'a':[2.0]}"), { next: null, weight: 1.5, note: { a: [2] } }],
  ['draw', dot("'next':[1],'weight':2"), { next: [1], weight: 2 }],
  ['draw', dot("'next':'3d'"), { next: '3d' }],
  ['draw', dot("'next':{'colour':'3d'}"), { next: { colour: '3d' } }],
  [COUNT, "{'limit':-1,'signed':9007199254740993}", { limit: 2n ** 64n - 1n, signed: 2 ** 53 }],
])('%s takes %s', (command, text, expected) => {
  expect(check(command, text)).toMatchObject(expected);
});

test.each([
  ['idle', "{'constructor':1}", "Parameter 'constructor' is unexpected"],
  ['idle', "{'__proto__':{}}", "Parameter '__proto__' is unexpected"],
  ['pack', "{'colour':'red'}", "Parameter 'size' is missing"],
  ['pack', "{'colour':'blue','size':1}", "Parameter 'colour' does not accept value 'blue'"],
  ['pack', "{'colour':'red','size':256}", "Parameter 'size' expects uint8_t"],
  ['pack', "{'colour':'red','size':-1}", "Parameter 'size' expects uint8_t"],
  ['pack', "{'colour':'red','size':1.0}", "Invalid parameter type for 'size', expected: integer"],
  ['pack', "{'colour':'red','size':1,'labels':null}", "Invalid parameter type for 'labels', expected: array"],
  ['pack', "{'colour':'red','size':1,'labels':['a',1]}", "Invalid parameter type for 'labels[1]', expected: string"],
  ['draw', "{'colour':'3d','at':1}", "Parameter 'at' is unexpected"],
  ['draw', dot("'weight':'1'"), "Invalid parameter type for 'weight', expected: number"],
  ['draw', dot("'next':true"), "Invalid parameter type for 'next', expected: Choice"],
  ['draw', dot("'next':{'colour':'red'}"), "Parameter 'next.at' is missing"],
  [COUNT, "{'signed':9223372036854775808}", "Invalid parameter type for 'signed', expected: integer"],
  [COUNT, "{'limit':18446744073709551616}", "Invalid parameter type for 'limit', expected: integer"],
])('%s refuses %s', (command, text, message) => {
  expect(() => check(command, text)).toThrow(message);
});
