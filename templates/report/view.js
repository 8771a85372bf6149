import { Layout } from "./layout.js";

export const READABLE_ROW = 9;
const COMFORTABLE_ROW = 19;
const TALLEST_ROW = 36;
const HEADER = 30;
const FOOTER = 8;

function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

/** What is on show: the collapsed clades, the selection, the marked tips, and the rows that the canvas spans. */
export class View {
  constructor(tree) {
    this.tree = tree;
    this.collapsed = new Set();
    this.rank = "";
    this.useLengths = true;
    this.support = tree.data.supports[0];
    this.selected = -1;
    this.hovered = -1;
    this.marked = tree.sumBelow([]);
    this.header = HEADER;
    this.width = 0;
    this.height = 0;
    this.top = 0;
    this.rowHeight = 0;
    this.arrange();
  }

  arrange() {
    this.layout = new Layout(this.tree, this.collapsed, this.useLengths);
    this.settle();
  }

  resize(width, height) {
    const wasWhole = this.isWhole;
    [this.width, this.height] = [width, height];
    if (wasWhole) this.fit();
    else this.settle();
  }

  get room() {
    return Math.max(this.height - HEADER - FOOTER, 1);
  }

  get span() {
    return this.room / this.rowHeight;
  }

  get isWhole() {
    return this.span >= this.layout.rows.length - 1e-6;
  }

  /** The first row in sight, and the one after the last. */
  get visible() {
    return [Math.floor(this.top), Math.min(Math.ceil(this.top + this.span - 1e-6), this.layout.rows.length)];
  }

  toScreen(row) {
    return HEADER + (row - this.top) * this.rowHeight;
  }

  toRow(y) {
    return this.top + (y - HEADER) / this.rowHeight;
  }

  settle() {
    const count = this.layout.rows.length;
    this.rowHeight = clamp(this.rowHeight, Math.min(this.room / count, TALLEST_ROW), TALLEST_ROW);
    this.top = clamp(this.top, 0, Math.max(count - this.span, 0));
  }

  fit() {
    this.rowHeight = 0;
    this.settle();
  }

  /** Returns whether there was anywhere to go. */
  scroll(pixels) {
    const before = this.top;
    this.top += pixels / this.rowHeight;
    this.settle();
    return Math.abs(this.top - before) > 1e-9;
  }

  /** Zooms about a height on the canvas: by default the selection's if that is in sight, or else the middle. */
  zoom(factor, at) {
    const selection = this.selected < 0 ? -1 : this.toScreen(this.layout.y[this.selected]);
    const y = at ?? (selection > HEADER && selection < this.height ? selection : HEADER + this.room / 2);
    const row = this.toRow(y);
    this.rowHeight *= factor;
    this.settle();
    this.top = row - (y - HEADER) / this.rowHeight;
    this.settle();
  }

  /** Centres some rows, as large as fits with a margin, and no larger than is comfortable. */
  frame(first, last) {
    const count = last - first + 1;
    this.rowHeight = Math.min(this.room / (count * 1.08 + 1), Math.max(this.rowHeight, COMFORTABLE_ROW));
    this.settle();
    this.top = Math.min(Math.round(first + count / 2 - this.span / 2), first);
    this.settle();
  }

  /** Opens the collapsed clades that hide these nodes, and frames them. */
  reveal(nodes) {
    const seen = new Set();
    for (const node of nodes) {
      for (let above = this.tree.parent[node]; above >= 0 && !seen.has(above); above = this.tree.parent[above]) {
        seen.add(above);
        this.collapsed.delete(above);
      }
    }
    this.arrange();
    const first = nodes.reduce((row, node) => Math.min(row, this.layout.first[node]), Infinity);
    const last = nodes.reduce((row, node) => Math.max(row, this.layout.last[node]), 0);
    this.frame(first, last);
  }

  /** Scrolls no more than it takes to bring a node into sight. */
  follow(node) {
    const y = this.layout.y[node];
    this.top = clamp(this.top, y + 1.5 - this.span, y - 1.5);
    this.settle();
  }

  /** Collapses or opens a clade, which keeps its height on the canvas. */
  toggle(node) {
    if (this.tree.isTip(node)) return;
    const offset = this.layout.y[node] - this.top;
    if (!this.collapsed.delete(node)) this.collapsed.add(node);
    this.arrange();
    this.top = this.layout.y[node] - offset;
    this.settle();
  }

  collapseRank(rank) {
    this.rank = rank;
    this.collapsed = new Set(rank ? this.tree.cladesAt(rank) : []);
    for (let above = this.selected; above >= 0; above = this.tree.parent[above]) {
      if (this.collapsed.has(above)) this.selected = above;
    }
    this.arrange();
    this.begin();
  }

  /** A tree that almost fits begins with its names legible, and a larger one as an overview. */
  begin() {
    this.fit();
    if (this.rowHeight < READABLE_ROW && this.rowHeight > READABLE_ROW / 3) this.zoom(12 / this.rowHeight, HEADER);
  }

  /** The node that a step from the selection leads to: up, down, towards the root or away from it. */
  neighbour(direction) {
    const { rows, first, last, isRow } = this.layout;
    const node = this.selected;
    if (node < 0) return rows[Math.min(Math.ceil(this.top), rows.length - 1)];
    if (direction === "rootward") return node === this.tree.root ? node : this.tree.parent[node];
    if (direction === "tipward") return isRow[node] ? node : this.tree.children[node].at(-1);
    return (direction === "up" ? rows[first[node] - 1] : rows[last[node] + 1]) ?? node;
  }
}
