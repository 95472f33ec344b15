// Runs v86 with COM1 on standard input and output. The argument is its options, as JSON.
import { V86 } from 'v86';

const emulator = new V86(JSON.parse(process.argv[2]));
emulator.add_listener('serial0-output-byte', (byte) => process.stdout.write(Buffer.of(byte)));
process.stdin.on('data', (data) => emulator.serial0_send(data.toString('latin1')));
