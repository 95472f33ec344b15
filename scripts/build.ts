// Usage: build.ts [cli] [types] [library] [site]. With no argument, all of them.
import { buildLibrary, buildSite } from './build/browser.ts';
import { buildForNode } from './build/node.ts';
import { buildTypes } from './build/types.ts';

const TARGETS: Record<string, () => unknown> = {
  cli: buildForNode,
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
