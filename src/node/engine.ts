// Tunes V8 for translated code. Import this before anything compiles WebAssembly.
import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';

/** The translator marks its slow paths with branch hints, which V8 reads by default from this version on. */
const BRANCH_HINTS_SINCE = [13, 6];

const [major, minor] = process.versions.v8.split('.').map(Number);
if ((major - BRANCH_HINTS_SINCE[0] || minor - BRANCH_HINTS_SINCE[1]) < 0) {
  setFlagsFromString('--experimental-wasm-branch-hinting');
}

// V8 optimizes on four threads however few cores there are, and the guest would wait its turn among them.
setFlagsFromString(`--wasm-num-compilation-tasks=${Math.max(1, availableParallelism() - 1)}`);
