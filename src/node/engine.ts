// Import this before anything compiles WebAssembly.
import { setFlagsFromString } from 'node:v8';

/** The translator marks its slow paths with branch hints, which V8 reads by default from this version on. */
const BRANCH_HINTS_SINCE = [13, 6];

const [major, minor] = process.versions.v8.split('.').map(Number);
if ((major - BRANCH_HINTS_SINCE[0] || minor - BRANCH_HINTS_SINCE[1]) < 0) {
  setFlagsFromString('--experimental-wasm-branch-hinting');
}
