import { READABLE_ROW } from "./view.js";

const COLOURS = ["card", "ink", "muted", "line", "accent", "wash", "branch", "weak", "new", "suspect", "match"];
const MARGIN = 16;
const SCROLLBAR = 12;
const MOST_GENES = 12;
const WIDE = 560;

/** Draws a view on a canvas, and tells what lies at a point. From the left: tree, names, genes, higher taxa. */
export class Painter {
  constructor(canvas, view) {
    this.canvas = canvas;
    this.view = view;
    this.tree = view.tree;
    this.pen = canvas.getContext("2d");
    this.family = getComputedStyle(canvas).fontFamily;
    const ranks = this.tree.ranks();
    this.bands = ranks
      .filter(([rank], place) => ["order", "family", "genus"].includes(rank) || place === 0)
      .map(([rank, count]) => ({ rank, count }));
    this.readColours();
  }

  readColours() {
    const style = getComputedStyle(this.canvas);
    this.colour = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  }

  paint() {
    const { view, pen, canvas } = this;
    [canvas.width, canvas.height] = [view.width, view.height].map((size) => Math.round(size * devicePixelRatio));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";
    this.measure();
    pen.save();
    pen.beginPath();
    pen.rect(0, view.header - (view.top ? 0 : 6), view.width, view.height);
    pen.clip();
    this.paintHighlights();
    this.paintBranches();
    this.paintRows();
    this.paintSupport();
    this.paintGenes();
    this.paintBands();
    pen.restore();
    this.paintHeader();
    this.paintScrollbar();
  }

  /** Shares out the width. The tree is stretched so that the part in sight fills its share. */
  measure() {
    const { view, tree } = this;
    const { rows, shown, first, last, x, reach } = view.layout;
    const [top, end] = view.visible;
    const isWide = view.width >= WIDE;
    this.readable = view.rowHeight >= READABLE_ROW;
    this.fontSize = Math.min(13.5, view.rowHeight * 0.62 + 3.8);
    const inSight = shown.filter((node) => last[node] >= top && first[node] < end);
    this.nodes = inSight.filter((node) => node === tree.root || !this.isSpeck(tree.parent[node]));
    const numGenes = tree.data.genes.length;
    this.cell = isWide && numGenes > 1 && numGenes <= MOST_GENES ? (numGenes <= 6 ? 28 : 12) : 0;
    const bandWidth = this.bands.length && (isWide || !this.readable) ? 122 : 0;
    this.bandLeft = view.width - SCROLLBAR - bandWidth;
    this.geneLeft = this.bandLeft - this.cell * numGenes - 6;
    this.hasBands = bandWidth > 0;
    this.treeRight = this.geneLeft - (this.readable ? Math.min(this.fontSize * 14, view.width * 0.48) : 32);
    // A small tree keeps one scale. In a large one, the twigs in sight would otherwise be specks.
    const isLarge = rows.length > 300;
    const ancestor = isLarge ? this.nodes.findLast((node) => first[node] <= top && last[node] >= end - 1) : tree.root;
    this.origin = x[ancestor];
    const farthest = isLarge
      ? rows.slice(top, end).reduce((most, node) => Math.max(most, reach[node]), 0)
      : reach[ancestor];
    this.scale = (this.treeRight - MARGIN) / (farthest - this.origin || 1);
  }

  /** A clade too thin to show its branches is drawn as one line. */
  isSpeck(node) {
    const { first, last } = this.view.layout;
    return (last[node] - first[node] + 1) * this.view.rowHeight < 1.5;
  }

  toX(distance) {
    return Math.max(MARGIN + (distance - this.origin) * this.scale, -9);
  }

  toY(node) {
    return Math.max(-9, Math.min(this.view.toScreen(this.view.layout.y[node]), this.view.height + 9));
  }

  setFont(size, style = "") {
    this.pen.font = `${style} ${size}px ${this.family}`;
  }

  fillRows(first, last, left, width, least = 0) {
    const height = (last - first + 1) * this.view.rowHeight;
    const drawn = Math.max(height, least);
    this.pen.fillRect(left, this.view.toScreen(first) - (drawn - height) / 2, width, drawn);
  }

  paintHighlights() {
    const { view, pen } = this;
    const { first, last, x, rows } = view.layout;
    pen.fillStyle = this.colour.wash;
    for (const node of [view.hovered, view.selected].filter((one) => one >= 0)) {
      const left = this.toX(x[node]) - 5;
      pen.globalAlpha = node === view.selected ? 1 : 0.5;
      this.fillRows(first[node], last[node], left, this.bandLeft - left - 2, 3);
    }
    pen.globalAlpha = 1;
    pen.fillStyle = this.colour.match;
    for (const node of rows.slice(...view.visible).filter((row) => view.marked[row])) {
      const left = this.toX(x[node]);
      this.fillRows(first[node], last[node], left, this.bandLeft - left - 2, 2);
    }
  }

  paintBranches() {
    const { view, tree, pen } = this;
    const { x, reach, isRow } = view.layout;
    const [strong, weak] = [new Path2D(), new Path2D()];
    for (const node of this.nodes) {
      const [right, y] = [this.toX(x[node]), this.toY(node)];
      const support = view.support.values[node];
      const path = support >= 0 && support < view.support.trusted ? weak : strong;
      path.moveTo(node === tree.root ? right - 6 : this.toX(x[tree.parent[node]]), y);
      path.lineTo(right, y);
      if (this.isSpeck(node)) {
        weak.moveTo(right, y);
        weak.lineTo(this.toX(reach[node]), y);
      } else if (!isRow[node]) {
        path.moveTo(right, this.toY(tree.children[node][0]));
        path.lineTo(right, this.toY(tree.children[node].at(-1)));
      }
    }
    // Wider lines would run together, and cost many times as much to draw.
    pen.lineWidth = view.rowHeight < 3 ? 1 / devicePixelRatio : view.rowHeight < READABLE_ROW ? 1 : 1.4;
    pen.strokeStyle = this.colour.weak;
    pen.stroke(weak);
    pen.strokeStyle = this.colour.branch;
    pen.stroke(strong);
  }

  paintRows() {
    const { view, tree, pen } = this;
    const { rows, x, reach } = view.layout;
    const inSight = rows.slice(...view.visible);
    for (const node of inSight.filter((row) => !tree.isTip(row))) {
      const [left, y] = [this.toX(x[node]), this.toY(node)];
      pen.fillStyle = this.colour.accent;
      this.fillTriangle([left, y], ...[-0.4, 0.4].map((side) => [this.rowEnd(node), y + side * view.rowHeight]));
    }
    for (const node of inSight.filter((row) => this.readable || tree.added[row] || tree.suspects[row])) {
      const y = this.toY(node);
      const left = this.paintMarks(node, (tree.isTip(node) ? this.toX(reach[node]) : this.rowEnd(node)) + 5, y);
      if (this.readable) this.paintName(node, left, y);
    }
  }

  rowEnd(node) {
    const { x, reach } = this.view.layout;
    return Math.max(this.toX(reach[node]), this.toX(x[node]) + 8);
  }

  fillTriangle(...corners) {
    this.pen.beginPath();
    for (const [x, y] of corners) this.pen.lineTo(x, y);
    this.pen.fill();
  }

  /** Returns where the name may begin. */
  paintMarks(node, start, y) {
    const { pen, tree } = this;
    const radius = Math.max(1.5, Math.min(3.5, this.view.rowHeight * 0.4));
    let left = start;
    if (tree.added[node]) {
      pen.fillStyle = this.colour.new;
      pen.beginPath();
      pen.arc(left + radius, y, radius, 0, 2 * Math.PI);
      pen.fill();
      left += 2 * radius + 4;
    }
    if (tree.suspects[node]) {
      pen.fillStyle = this.colour.suspect;
      this.fillTriangle([left, y + 4], [left + 9, y + 4], [left + 4.5, y - 4.5]);
      left += 13;
    }
    return left;
  }

  paintName(node, left, y) {
    const { pen, tree, colour } = this;
    const title = tree.title(node, this.view.rank);
    if (tree.isTip(node)) {
      this.setFont(this.fontSize, node === this.view.selected ? "italic 700" : "italic");
      pen.fillStyle = tree.suspects[node] ? colour.suspect : tree.added[node] ? colour.new : colour.ink;
    } else {
      this.setFont(this.fontSize, "600");
      pen.fillStyle = colour.ink;
    }
    const mark = tree.mixed.has(node) ? " *" : "";
    const text = tree.isTip(node) ? title + mark : `${title} (${tree.size[node].toLocaleString("en")})`;
    pen.fillText(this.shortened(text, this.geneLeft - left - 4), left, y);
  }

  shortened(text, width) {
    const whole = this.pen.measureText(text).width;
    return whole <= width ? text : `${text.slice(0, Math.max(Math.floor((text.length * width) / whole) - 2, 1))}…`;
  }

  /** A value is written where its branch is long enough to carry it, and its clade is tall enough. */
  paintSupport() {
    const { view, tree, pen } = this;
    const { x, first, last } = view.layout;
    this.setFont(9.5);
    pen.fillStyle = this.colour.muted;
    pen.textAlign = "right";
    for (const node of this.nodes) {
      const support = view.support.values[node];
      if (support < 0 || (last[node] - first[node] + 1) * view.rowHeight < (this.readable ? 18 : 60)) continue;
      const right = this.toX(x[node]);
      if (right - this.toX(x[tree.parent[node]]) < 5.5 * String(support).length + 3) continue;
      pen.fillText(support, right - 2, this.toY(node) - 5.5);
    }
    pen.textAlign = "left";
  }

  /** Each cell is as dark as the share of its row's tips that have the gene. Thin rows are pooled. */
  paintGenes() {
    const { view, tree, pen } = this;
    if (!this.cell) return;
    this.coverage ??= tree.data.records.map((gene) => tree.sumBelow([...gene.keys()].filter((tip) => gene[tip])));
    const [top, end] = view.visible;
    const [step, gap] = [Math.ceil(2 / view.rowHeight), view.rowHeight > 5 ? Math.max(1, view.rowHeight - 14) : 0];
    pen.fillStyle = this.colour.accent;
    for (let row = top; row < end; row += step) {
      const nodes = view.layout.rows.slice(row, row + step);
      const total = (counts) => nodes.reduce((sum, node) => sum + counts[node], 0);
      for (const [gene, counts] of this.coverage.entries()) {
        pen.globalAlpha = 0.07 + (0.53 * total(counts)) / total(tree.size);
        const height = nodes.length * view.rowHeight - gap;
        pen.fillRect(this.geneLeft + gene * this.cell, view.toScreen(row) + gap / 2, this.cell - 2, height);
      }
    }
    pen.globalAlpha = 1;
  }

  /** The rank to bracket: the family while there is room to name families, and else a wider or a narrower one. */
  bandRank() {
    const { view, tree } = this;
    const legible = this.bands.filter(({ count }) => (view.layout.rows.length / count) * view.rowHeight >= 11);
    const family = legible.find(({ rank }) => rank === "family");
    const fillsSight = family && tree.numTips / family.count > 3 * view.span;
    return ((!fillsSight && family) || legible.at(-1) || this.bands[0]).rank;
  }

  paintBands() {
    const { view, tree, pen } = this;
    if (!this.hasBands) return;
    const [top, end] = view.visible;
    const rank = this.bandRank();
    const taxa = view.layout.rows.slice(top, end).map((node) => tree.taxonAt(node, rank));
    this.setFont(11.5);
    for (let first = 0, last = 0; first < taxa.length; first = ++last) {
      while (last + 1 < taxa.length && taxa[last + 1] === taxa[first]) last++;
      const upper = Math.max(view.toScreen(top + first), view.header);
      const lower = Math.min(view.toScreen(top + last + 1), view.height);
      if (!taxa[first] || lower - upper < 3) continue;
      pen.fillStyle = this.colour.weak;
      pen.fillRect(this.bandLeft + 3, upper + 1, 2, lower - upper - 2);
      pen.fillStyle = this.colour.muted;
      if (lower - upper >= 10.5)
        pen.fillText(this.shortened(taxa[first].name, 110), this.bandLeft + 11, (upper + lower) / 2);
    }
  }

  paintHeader() {
    const { view, pen } = this;
    const y = view.header / 2;
    this.setFont(10.5);
    pen.fillStyle = this.colour.muted;
    if (view.useLengths) {
      const most = Math.min(110, view.width / 5) / this.scale;
      const power = 10 ** Math.floor(Math.log10(most));
      const length = power * [5, 2, 1].find((factor) => factor * power <= most * 1.0001);
      pen.fillRect(MARGIN, y, length * this.scale, 1.5);
      pen.fillText(`${Number(length.toPrecision(1))} substitutions per site`, MARGIN + length * this.scale + 6, y + 1);
    }
    if (this.hasBands) pen.fillText(this.bandRank(), this.bandLeft + 11, y + 1);
    pen.textAlign = "center";
    for (const [gene, name] of this.cell ? this.tree.data.genes.entries() : []) {
      const middle = this.geneLeft + (gene + 0.5) * this.cell - 1;
      pen.save();
      pen.translate(middle, y + 1);
      if (this.cell < 20) pen.rotate(-Math.PI / 2);
      pen.fillText(this.shortened(name, 28), 0, 0);
      pen.restore();
    }
  }

  paintScrollbar() {
    const { view, pen } = this;
    if (view.isWhole) return;
    const perRow = view.room / view.layout.rows.length;
    const height = Math.max(view.span * perRow, 18);
    pen.fillStyle = this.colour.weak;
    pen.beginPath();
    pen.roundRect(view.width - 8, view.header + (view.top + view.span / 2) * perRow - height / 2, 5, height, 3);
    pen.fill();
  }

  isOnScrollbar(x) {
    return x > this.view.width - SCROLLBAR && !this.view.isWhole;
  }

  /** The branch near a point, or else the row that the point is in, or -1. */
  nodeAt(left, top) {
    const { x, rows, isRow } = this.view.layout;
    let [best, nearest] = [-1, 7];
    for (const node of this.nodes) {
      if (isRow[node]) continue;
      const right = this.toX(x[node]);
      const start = node === this.tree.root ? right - 6 : this.toX(x[this.tree.parent[node]]);
      const distance = Math.hypot(Math.max(start + 2 - left, 0, left - right), top - this.toY(node));
      if (distance < nearest) [best, nearest] = [node, distance];
    }
    const row = top < this.view.header ? undefined : rows[Math.floor(this.view.toRow(top))];
    const isBeside = row !== undefined && left >= this.toX(x[this.tree.parent[row]] ?? 0);
    return best < 0 && isBeside ? row : best;
  }
}
