import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseOptions } from './keyval.ts';
import { parseCommandLine, SECTIONS } from './parse.ts';

const parse = (line) => parseCommandLine(line.split(' '));

test.each([
  ['file=a,,b.img,if=ide', undefined, { file: 'a,b.img', if: 'ide' }],
  ['file=a,,,x=b=c', undefined, { file: 'a,', x: 'b=c' }],
  ['socket,server,nowait,id=', 'backend', { backend: 'socket', server: 'on', wait: 'off', id: '' }],
  ['id=a,null', 'backend', { id: 'a', null: 'on' }],
])('reads the option string %s', (text, implied, expected) => expect(parseOptions(text, implied)).toEqual(expected));

test.each([
  ['-m 256', { memory: 256 << 20 }],
  ['--m size=1.5G', { memory: 1536 << 20 }],
  ['-m 4096k', { memory: 4 << 20 }],
  [
    '-boot d -boot once=a,menu=on,reboot-timeout=50',
    { boot: { order: 'd', once: 'a', menu: true, rebootTimeout: 50 } },
  ],
  ['-name guest=a,,b,debug-threads=on', { name: 'a,b' }],
  ['-rtc base=2006-06-17T16:01:21,clock=vm', { rtc: { base: Date.UTC(2006, 5, 17, 16, 1, 21), clock: 'vm' } }],
  ['-icount 4,sleep=off', { icount: { shift: 4, sleep: false } }],
  ['-no-reboot -action panic=none', { actions: { reboot: 'shutdown', panic: 'none' } }],
  [
    'a,b.img -cdrom -odd',
    {
      drives: [
        { file: 'a,b.img', index: '0' },
        { file: '-odd', media: 'cdrom' },
      ],
    },
  ],
  ['-device {"driver":"ide-cd","bootindex":1}', { devices: [{ driver: 'ide-cd', bootindex: '1' }] }],
  ['-blockdev {"driver":"raw","file":{"driver":"file"}}', { blockdevs: [{ file: { driver: 'file' } }] }],
  ['-global ide-cd.model=a,b=c', { globals: [{ driver: 'ide-cd', property: 'model', value: 'a,b=c' }] }],
  ['-global driver=floppy,property=unit,value=1', { globals: [{ driver: 'floppy', property: 'unit', value: '1' }] }],
  [
    '-smp cpus=1,cores=1 -M pc,accel=kvm:tcg -net none -vga std -cpu qemu64 -accel tcg,translate=off',
    { translate: false },
  ],
])('%s', (line, config) => expect(parse(line).config).toMatchObject(config));

test.each([
  ['-S', ['null'], undefined],
  ['-nographic', ['mon:stdio'], []],
  ['-nographic -serial mon:stdio', ['mon:stdio'], []],
  ['-nographic -qmp tcp::1', ['stdio'], ['tcp::1']],
  ['-nographic -monitor none', ['stdio'], []],
  ['-nographic -serial file:log', ['file:log'], ['stdio']],
  ['-nographic -nodefaults', [], []],
  ['-serial none -serial stdio -mon m,mode=control', ['none', 'stdio'], ['chardev:m']],
])('the streams of %s', (line, serial, monitors) => {
  const invocation = parse(line);
  expect([invocation.serial, invocation.monitors?.map(({ spec }) => spec)]).toEqual([serial, monitors]);
});

test.each([
  ['-m', '-m: requires an argument'],
  ['-m lots', "-m lots: Parameter 'size' expects"],
  ['--enable-kvm', '--enable-kvm: invalid option'],
  ['-constructor', '-constructor: invalid option'],
  ['-boot odrer=d', "-boot odrer=d: Invalid parameter 'odrer'"],
  ['-boot menu=maybe', "'menu' expects 'on' or 'off'"],
  ['-rtc base=noon', 'invalid datetime format'],
  ['-icount 11', 'shift must be'],
  ['-smp 2', '-smp 2: the machine has one processor'],
  ['-M q35', "unsupported machine type 'q35'"],
  ['-nic user', 'no network card'],
  ['-display gtk', 'no window'],
  ['-device {', '-device {: '],
  ['-global ide-cd', 'Invalid parameter'],
  ['-fw_cfg opt/x', 'exactly one of file and string'],
])('refuses %s', (line, message) => expect(() => parse(line)).toThrow(message));

test.each([
  ['-s', 'tcp::1234,server=on,wait=off,nodelay=on'],
  ['-gdb chardev:g', 'chardev:g'],
  ['-s -gdb none', undefined],
])('%s puts the gdb stub on %s', (line, spec) => expect(parse(line).gdb).toBe(spec));

test('-device help lists the models and their properties', () => {
  expect(parse('-device help').answer).toContain('isa-debug-exit');
  expect(parse('-device ide-hd,help').answer).toContain('cyls=<uint32>');
});

test('the manual has every flag', () => {
  const manual = readFileSync(new URL('../../../docs/command-line.md', import.meta.url), 'utf8');
  const names = Object.values(SECTIONS).flatMap((flags) => flags.flatMap((flag) => flag.names));
  expect(names.filter((name) => !new RegExp(`\`--?${name}[ \`]`).test(manual))).toEqual([]);
});
