import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { cell, constant, i32, LateConstant, LateNumber, Linker, routine } from './index.ts';

const makeLinker = () => {
  const memory = new WebAssembly.Memory({ initial: 1 });
  return { linker: new Linker(memory, 4), words: new Int32Array(memory.buffer) };
};

describe('constant folding', () => {
  const operators = [
    'add',
    'sub',
    'mul',
    'and',
    'or',
    'xor',
    'shl',
    'shr',
    'sar',
    'eq',
    'ne',
    'ltU',
    'gtU',
    'leU',
    'geU',
  ];
  const literal = fc.oneof(
    fc.constantFrom(0n, 1n, -1n, 31n, 63n, 2n ** 31n, -(2n ** 63n)),
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  );

  it.each(['i32', 'i64'] as const)('gives what the engine computes, for %s', (type) => {
    const { linker } = makeLinker();
    const argument = (value) => (type === 'i64' ? value : Number(BigInt.asIntN(32, value)));
    const agrees = (operator, a, b) => {
      const compute = routine('compute', [type, type], ['i64', 'i64', 'i64', 'i64'], (f, x, y) => {
        const pairs = [x, constant(type, a)].flatMap((left) => [y, constant(type, b)].map((right) => [left, right]));
        f.return(...pairs.map(([left, right]) => left[operator](right).u64()));
      });
      expect(new Set(linker.get(compute)(argument(a), argument(b))).size).toBe(1);
    };
    fc.assert(fc.property(fc.constantFrom(...operators), literal, literal, agrees), { seed: 1, numRuns: 400 });
  });
});

it('refuses to mix types', () => {
  expect(() => i32(1).add(constant('i64', 1))).toThrow('Expected i32, but the value is i64');
});

it('reads memory where a value is used, unless it was frozen', () => {
  const { linker, words } = makeLinker();
  const word = cell('i32', 8);
  const read = routine('read', [], ['i32', 'i32'], (f) => {
    const [late, early] = [word.add(1), f.let(word.add(1))];
    f.set(word, 20);
    f.return(late, early);
  });
  words[2] = 10;
  expect(linker.get(read)()).toEqual([21, 11]);
});

it('runs loops and switches', () => {
  const sum = routine('sum', ['i32'], ['i32'], (f, limit) => {
    const total = f.variable(0);
    const add = (amount) => () => f.set(total, total.add(amount));
    f.times(limit, (index) => f.switch(index, [add(1), undefined, add(100)], add(10_000)));
    f.return(total);
  });
  expect([0, 1, 2, 3, 4].map((limit) => makeLinker().linker.get(sum)(limit))).toEqual([0, 1, 10_001, 10_101, 20_101]);
});

it('lets a number be decided after the code that uses it', () => {
  const late = routine('late', [], ['i64'], (f) => {
    const number = new LateNumber(1);
    f.return(new LateConstant('i64', number));
    number.set(-123_456);
  });
  expect(makeLinker().linker.get(late)()).toBe(-123_456n);
});

it('builds a shared routine once, and calls it from later modules', () => {
  const { linker } = makeLinker();
  let builds = 0;
  const supplied = routine('supplied', ['i32'], ['i32']);
  const shared = routine('shared', ['i32'], ['i32'], (f, value) => {
    builds++;
    f.tailCall(supplied, value.add(1));
  });
  linker.bind(supplied, (value) => value * 2);
  const callers = [1, 2].map((value) => routine('caller', [], ['i32'], (f) => f.return(f.call(shared, value))));
  expect(callers.map((caller) => linker.get(caller)())).toEqual([4, 6]);
  expect(builds).toBe(1);
});

it('passes a failure up, and refuses a caller that is not declared to fail', () => {
  const { linker, words } = makeLinker();
  const failed = cell('i32', 0);
  const inner = { ...routine('inner', [], [], (f) => f.set(failed, 1)), failed };
  const body = (f) => {
    f.call(inner);
    f.set(cell('i32', 4), 7);
  };
  linker.get({ ...routine('outer', [], [], body), failed })();
  expect([...words.subarray(0, 2)]).toEqual([1, 0]);
  expect(() => linker.get(routine('careless', [], [], body))).toThrow('careless can fail');
});
