// Usage: build.ts [cli] [node] [types] [library] [site]. With no argument, all of them.
import { buildLibrary, buildSite } from './build/browser.ts';
import { buildCli, buildNodeApi } from './build/node.ts';
import { buildTypes } from './build/types.ts';

const TARGETS: Record<string, () => unknown> = {
  cli: buildCli,
  node: buildNodeApi,
  types: buildTypes,
  library: buildLibrary,
  site: buildSite,
};

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(TARGETS, name));
if (unknown) {
  console.error(`There is no target '${unknown}'. The targets are ${Object.keys(TARGETS).join(', ')}.`);
  process.exit(2);
}
for (const name of asked.length ? asked : Object.keys(TARGETS)) await TARGETS[name]();
