/**
 * Where the nodes lie once some clades are collapsed. Each tip or collapsed clade has a row.
 *
 * By node, `first` and `last` are its rows, `y` its height in rows, `x` its distance from the root, and `reach` that
 * of the farthest tip below it. `shown` lists the nodes outside collapsed clades, parents first.
 */
export class Layout {
  constructor(tree, collapsed, useLengths) {
    this.rows = [];
    this.shown = [];
    this.first = new Int32Array(tree.root + 1);
    this.last = new Int32Array(tree.root + 1);
    this.y = new Float64Array(tree.root + 1);
    this.isRow = new Uint8Array(tree.root + 1);
    const stack = [tree.root];
    while (stack.length) {
      const node = stack.pop();
      this.shown.push(node);
      if (tree.isTip(node) || collapsed.has(node)) {
        this.isRow[node] = 1;
        this.first[node] = this.last[node] = this.rows.length;
        this.y[node] = this.rows.push(node) - 0.5;
      } else {
        stack.push(...tree.children[node].toReversed());
      }
    }
    this.placeInnerNodes(tree);
    this.x = useLengths ? tree.depth : this.levels(tree);
    this.reach = this.x.slice();
    for (let node = 0; node < tree.root; node++) {
      this.reach[tree.parent[node]] = Math.max(this.reach[tree.parent[node]], this.reach[node]);
    }
  }

  placeInnerNodes(tree) {
    for (const node of this.shown.toReversed()) {
      if (this.isRow[node]) continue;
      const [top, bottom] = [tree.children[node][0], tree.children[node].at(-1)];
      this.first[node] = this.first[top];
      this.last[node] = this.last[bottom];
      this.y[node] = (this.y[top] + this.y[bottom]) / 2;
    }
  }

  /** A cladogram: the tips line up, and each node stands one step before the farthest of its children. */
  levels(tree) {
    const steps = new Float64Array(tree.root + 1);
    for (const node of this.shown.toReversed()) {
      if (this.isRow[node] && !tree.isTip(node)) steps[node] = 1;
      if (node !== tree.root) steps[tree.parent[node]] = Math.max(steps[tree.parent[node]], steps[node] + 1);
    }
    return steps.map((count) => steps[tree.root] - count);
  }
}
