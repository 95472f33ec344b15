// Arranges a region's steps into WebAssembly's nested blocks and loops, by their dominator tree. The method is that of
// Norman Ramsey's "Beyond Relooper" (2022), but what follows a loop is kept out of it.
import { type Edge, edgesOf, type Step } from './discovery.ts';

export interface Node {
  step: Step;
  /** In reverse postorder, so that an edge goes back exactly when its target's order is not higher. */
  order: number;
  /** Sources of the edges that come forward to it. */
  forward: Node[];
  dominator: Node;
  /** Set on the head of a loop: every node in it. */
  loop?: Set<Node>;
  /** It is placed after a block, which edges branch out of, and not inside the code of its one predecessor. */
  labelled: boolean;
  /** Labelled nodes that are placed after this one's code, inside and outside its loop, in rising order. */
  inner: Node[];
  outer: Node[];
}

/** An edge that would enter a loop from the side loses its step, and so leaves the region. */
export function structure(entry: Step): Map<Step, Node> {
  const nodes = new Map(
    reversePostorder(entry).map((step, order) => {
      const node: Node = {
        step,
        order,
        forward: [],
        dominator: undefined as never,
        labelled: false,
        inner: [],
        outer: [],
      };
      return [step, node];
    }),
  );
  const back: { source: Node; edge: Edge }[] = [];
  for (const node of nodes.values()) {
    // Its forward predecessors all come before it, and they alone decide its dominator once side entries are cut.
    node.dominator = node.forward.length ? node.forward.reduce(commonDominator) : node;
    for (const edge of edgesOf(node.step)) {
      const target = nodes.get(edge.step!)!;
      if (target.order > node.order) target.forward.push(node);
      else back.push({ source: node, edge });
    }
  }
  // Inner loops come first, so that an outer one can take them in whole.
  for (const { source, edge } of back.sort((a, b) => nodes.get(b.edge.step!)!.order - nodes.get(a.edge.step!)!.order)) {
    const head = nodes.get(edge.step!)!;
    if (commonDominator(source, head) === head) growLoop(head, source);
    else edge.step = undefined;
  }
  const heads = [...nodes.values()].filter((node) => node.loop);
  for (const node of nodes.values()) {
    const left = heads.find(({ loop }) => loop!.has(node.dominator) && !loop!.has(node));
    node.labelled = left !== undefined || node.forward.length > 1;
    if (node.labelled) (left?.outer ?? node.dominator.inner).push(node);
  }
  return nodes;
}

function reversePostorder(entry: Step): Step[] {
  const finished: Step[] = [];
  const seen = new Set<Step>();
  const visit = (step: Step): void => {
    if (seen.has(step)) return;
    seen.add(step);
    for (const edge of edgesOf(step).reverse()) visit(edge.step!);
    finished.push(step);
  };
  visit(entry);
  return finished.reverse();
}

function commonDominator(first: Node, second: Node): Node {
  let [a, b] = [first, second];
  while (a !== b) {
    if (a.order > b.order) a = a.dominator;
    else b = b.dominator;
  }
  return a;
}

function growLoop(head: Node, last: Node): void {
  const loop = (head.loop ??= new Set([head]));
  const pending = [last];
  for (const node of pending) {
    if (loop.has(node)) continue;
    loop.add(node);
    pending.push(...node.forward, ...(node.loop ?? []));
  }
}
