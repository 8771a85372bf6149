/** Makes an element. Text goes in as text, never as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function facts(pairs) {
  return element("dl", {}, ...pairs.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]));
}

function lineageOf(tree, node) {
  const ranked = tree.lineage(tree.taxonOf[node]).filter((taxon) => taxon.rank);
  const names = ranked.slice(0, 4).map((taxon) => taxon.name);
  return element("p", { className: "muted lineage" }, names.reverse().join(" › "));
}

function recordOf(tree, tip, gene) {
  const accession = tree.data.records[gene][tip];
  if (!accession) return element("span", { className: "muted" }, "none");
  if (tree.data.own[gene].includes(tip)) return "your own sequence";
  const href = tree.data.genbank + encodeURIComponent(accession);
  const link = element("a", { href, target: "_blank", rel: "noopener noreferrer" }, accession);
  return element("span", {}, link, " ", element("span", { className: "muted" }, tree.data.vouchers[gene][tip] || ""));
}

function describeTip(tree, tip) {
  const { genes, suspects, labels } = tree.data;
  const doubts = suspects.filter(([label]) => label === labels[tip]);
  const title = element("h3", {}, element("i", {}, tree.names[tip]));
  if (tree.added[tip]) title.append(" ", element("small", { className: "new" }, "● new"));
  return [
    title,
    lineageOf(tree, tip),
    facts([...genes.map((name, gene) => [name, recordOf(tree, tip, gene)]), ["Branch", tree.data.length[tip]]]),
    tree.mixed.has(tip) ? element("p", { className: "muted" }, "* Its genes come from several specimens.") : "",
    ...doubts.flatMap(([, headline, evidence, command]) => [
      element("p", {}, element("b", { className: "suspect" }, `${headline}. `), evidence),
      element("code", { className: "config" }, command),
    ]),
  ];
}

function describeClade(view, node, actions) {
  const { tree } = view;
  const counts = [
    [tree.size[node], "taxa"],
    [tree.added[node], "new"],
    [tree.suspects[node], "suspect"],
  ];
  const tally = counts.filter(([count]) => count).map(([count, word]) => `${count.toLocaleString("en")} ${word}`);
  const supports = tree.data.supports.filter(({ values }) => values[node] >= 0);
  const button = (id, text, onclick) => element("button", { id, type: "button", className: "control", onclick }, text);
  return [
    element("h3", {}, tree.title(node, view.rank)),
    element("p", { className: "muted lineage" }, tally.join(", ")),
    facts([...supports.map(({ title, values }) => [title, values[node]]), ["Branch", tree.data.length[node]]]),
    element(
      "div",
      { className: "group" },
      button("toggle", view.collapsed.has(node) ? "Expand" : "Collapse", actions.toggle),
      button("frame", "Zoom to it", actions.frame),
    ),
  ];
}

/** The panel that describes the selected node. */
export class SelectionPanel {
  constructor(panel, view, actions) {
    Object.assign(this, { panel, view, actions, help: [...panel.children], shown: "-1" });
  }

  update() {
    const { panel, view } = this;
    const node = view.selected;
    const wanted = node < 0 ? "-1" : `${node} ${view.collapsed.has(node)} ${view.rank}`;
    if (wanted === this.shown) return;
    this.shown = wanted;
    const focused = panel.contains(document.activeElement) ? document.activeElement.id : "";
    if (node < 0) panel.replaceChildren(...this.help);
    else if (view.tree.isTip(node)) panel.replaceChildren(...describeTip(view.tree, node));
    else panel.replaceChildren(...describeClade(view, node, this.actions));
    if (focused) document.getElementById(focused)?.focus();
  }
}
