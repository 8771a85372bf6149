/** The tree and its taxonomy. Tips are the first nodes, every parent follows its children, and the root is last. */
export class Tree {
  constructor(data) {
    this.data = data;
    this.parent = data.parent;
    this.numTips = data.labels.length;
    this.root = data.parent.length - 1;
    this.names = data.labels.map((label, tip) => data.names[tip] || label.replaceAll("_", " "));
    this.tipOf = new Map(data.labels.map((label, tip) => [label, tip]));
    this.taxa = [];
    for (const [parent, rank, name] of data.taxa) {
      this.taxa.push({ parent, rank, name, depth: parent < 0 ? 0 : this.taxa[parent].depth + 1, size: 0 });
    }
    for (const taxon of data.taxonOf) {
      for (const above of this.lineage(taxon)) above.size += 1;
    }
    this.link();
    this.size = this.sumBelow(data.labels.keys());
    for (const below of this.children) below.sort((one, other) => this.size[one] - this.size[other]);
    this.added = this.sumBelow(data.added.map((label) => this.tipOf.get(label)));
    this.mixed = new Set(data.mixed);
    this.suspects = this.sumBelow(data.suspected.map((label) => this.tipOf.get(label)));
  }

  /** Finds each node's children, the lowest taxon that holds all its tips, and its distance from the root. */
  link() {
    this.children = this.parent.map(() => []);
    this.taxonOf = [...this.data.taxonOf];
    for (let node = 0; node < this.root; node++) {
      const parent = this.parent[node];
      const isFirst = this.children[parent].push(node) === 1;
      this.taxonOf[parent] = isFirst ? this.taxonOf[node] : this.commonTaxon(this.taxonOf[node], this.taxonOf[parent]);
    }
    this.depth = new Float64Array(this.root + 1);
    for (let node = this.root - 1; node >= 0; node--) {
      this.depth[node] = this.depth[this.parent[node]] + this.data.length[node];
    }
  }

  isTip(node) {
    return node < this.numTips;
  }

  /** Counts some tips at or below each node. */
  sumBelow(tips) {
    const sums = new Int32Array(this.root + 1);
    for (const tip of tips) sums[tip] = 1;
    for (let node = 0; node < this.root; node++) sums[this.parent[node]] += sums[node];
    return sums;
  }

  commonAncestor(tips) {
    return this.sumBelow(tips).indexOf(new Set(tips).size);
  }

  commonTaxon(one, other) {
    let [low, high] = [one, other];
    while (low !== high && low >= 0 && high >= 0) {
      if (this.taxa[low].depth < this.taxa[high].depth) [low, high] = [high, low];
      low = this.taxa[low].parent;
    }
    return low === high ? low : -1;
  }

  /** A taxon and those above it, lowest first. */
  lineage(taxon) {
    const lineage = [];
    for (let step = taxon; step >= 0; step = this.taxa[step].parent) lineage.push(this.taxa[step]);
    return lineage;
  }

  /** The taxon of a rank that holds all of a node's tips, if there is one. */
  taxonAt(node, rank) {
    return this.lineage(this.taxonOf[node]).find((taxon) => taxon.rank === rank);
  }

  /** The ranks that divide the tips, each with its number of taxa, widest first. */
  ranks() {
    const counts = new Map();
    for (const { rank } of this.taxa) counts.set(rank, (counts.get(rank) ?? 0) + 1);
    return [...counts].filter(([rank, count]) => rank && count > 1).sort((one, other) => one[1] - other[1]);
  }

  /** The largest clades that lie within one taxon of a rank. */
  cladesAt(rank) {
    const within = this.parent.map((_, node) => Boolean(this.taxonAt(node, rank)));
    return [...within.keys()].filter((node) => !this.isTip(node) && within[node] && !within[this.parent[node]]);
  }

  title(node, rank) {
    if (this.isTip(node)) return this.names[node];
    const taxon = (rank && this.taxonAt(node, rank)) || this.taxa[this.taxonOf[node]];
    if (!taxon) return "Clade";
    return taxon.size === this.size[node] ? taxon.name : `Part of ${taxon.name}`;
  }

  /** The tips whose name, accession, voucher or higher taxon holds some text. */
  search(text) {
    const wanted = fold(text).trim();
    if (!wanted) return [];
    const columns = [this.data.labels, ...this.data.records, ...this.data.vouchers];
    this.index ??= this.names.map((name, tip) =>
      fold([name, ...columns.map((column) => column[tip] || "")].join("\n")),
    );
    const byName = [...this.index.keys()].filter((tip) => this.index[tip].includes(wanted));
    const taxa = this.taxa.filter((taxon) => fold(taxon.name).startsWith(wanted));
    const exact = taxa.filter((taxon) => fold(taxon.name) === wanted);
    if (byName.length && !exact.length) return byName;
    return this.tipsOf(exact.length ? exact : taxa);
  }

  /** The tips that belong to any of some taxa. */
  tipsOf(taxa) {
    const chosen = new Set(taxa);
    const inside = this.taxa.map((_, taxon) => this.lineage(taxon).some((above) => chosen.has(above)));
    return [...this.names.keys()].filter((tip) => inside[this.taxonOf[tip]]);
  }
}

function fold(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").replaceAll("_", " ").toLowerCase();
}
