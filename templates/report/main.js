import { listenToKeys, listenToPointer, listenToWheel, ZOOM_STEP } from "./input.js";
import { Painter } from "./painter.js";
import { SelectionPanel } from "./selection.js";
import { Tree } from "./tree.js";
import { View } from "./view.js";

const byId = (id) => document.getElementById(id);
const canvas = byId("tree");
const tree = new Tree(JSON.parse(byId("data").textContent));
const view = new View(tree);
const painter = new Painter(canvas, view);
const panel = new SelectionPanel(byId("selection"), view, {
  toggle: thenRefresh(() => view.toggle(view.selected)),
  frame: thenRefresh(() => view.reveal([view.selected])),
});
let isStale = false;

function paint() {
  isStale = false;
  painter.paint();
  const [first, end, count] = [...view.visible, view.layout.rows.length];
  const rows = view.isWhole ? "all" : `${(first + 1).toLocaleString("en")}–${end.toLocaleString("en")} of`;
  byId("rows").value = `${rows} ${count.toLocaleString("en")} rows${painter.readable ? "" : ", zoom in for names"}`;
}

function refresh() {
  panel.update();
  if (!isStale) requestAnimationFrame(paint);
  isStale = true;
}

function thenRefresh(action) {
  return (event) => {
    action(event);
    refresh();
  };
}

function on(id, type, action) {
  byId(id).addEventListener(type, thenRefresh(action));
}

/** Marks some tips, frames them, and selects the smallest clade that holds them all. */
function show(tips) {
  view.marked = tree.sumBelow(tips.length > 1 ? tips : []);
  view.selected = tree.commonAncestor(tips);
  view.reveal(tips);
}

function setUpSearch() {
  let [found, place] = [[], -1];
  on("search", "input", ({ target }) => {
    [found, place] = [tree.search(target.value), -1];
    if (found.length) show(found);
    else view.selected = -1;
    found.sort((one, other) => view.layout.y[one] - view.layout.y[other]);
    view.marked = tree.sumBelow(found);
    byId("matches").value = target.value.trim() && `${found.length ? found.length.toLocaleString("en") : "none"} found`;
  });
  on("search", "keydown", ({ key, shiftKey }) => {
    if (key !== "Enter" || !found.length) return;
    place = shiftKey ? (Math.max(place, 0) + found.length - 1) % found.length : (place + 1) % found.length;
    view.selected = found[place];
    view.reveal([view.selected]);
    byId("matches").value = `${place + 1} of ${found.length.toLocaleString("en")}`;
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === byId("search")) return;
    event.preventDefault();
    byId("search").focus();
    byId("search").select();
  });
}

function setUpTools() {
  const ranks = tree.ranks();
  byId("rank").append(...ranks.map(([rank]) => new Option(`by ${rank}`, rank)));
  byId("rank").parentElement.style.display = ranks.length ? "" : "none";
  byId("support").append(...tree.data.supports.map(({ title }) => new Option(title)));
  byId("support").parentElement.style.display = tree.data.supports.length > 1 ? "" : "none";
  on("rank", "change", ({ target }) => view.collapseRank(target.value));
  on("support", "change", ({ target }) => {
    view.support = tree.data.supports[target.selectedIndex];
    byId("trusted").textContent = view.support.trusted;
  });
  on("lengths", "change", ({ target }) => {
    view.useLengths = target.checked;
    view.arrange();
  });
  on("zoom-in", "click", () => view.zoom(ZOOM_STEP));
  on("zoom-out", "click", () => view.zoom(1 / ZOOM_STEP));
  on("fit", "click", () => view.fit());
}

function setUpLinks() {
  function follow({ currentTarget }) {
    document.querySelector(".find[aria-current]")?.removeAttribute("aria-current");
    currentTarget.setAttribute("aria-current", "true");
    const { tips, rank, taxon } = currentTarget.dataset;
    if (tips) show(tips.split(" ").map((label) => tree.tipOf.get(label)));
    else if (rank === "species") show([...tree.names.keys()].filter((tip) => tree.names[tip].startsWith(`${taxon} `)));
    else show(tree.tipsOf(tree.taxa.filter((one) => one.rank === rank && one.name === taxon)));
    canvas.scrollIntoView({ block: "nearest" });
  }
  for (const button of document.querySelectorAll(".find")) button.addEventListener("click", thenRefresh(follow));
  // `latest` stands beside the folder of the iterations, not in it.
  if (/\/latest\/[^/]*$/.test(location.pathname)) {
    for (const link of document.querySelectorAll("[data-iteration]")) {
      link.href = `../iterations/${link.dataset.iteration}/report.html`;
    }
  }
}

/** The canvas gets whole pixels, since a fraction would blur it. */
function measure() {
  const { clientWidth, clientHeight } = canvas.parentElement;
  Object.assign(canvas.style, { width: `${clientWidth}px`, height: `${clientHeight}px` });
  view.resize(clientWidth, clientHeight);
}

setUpSearch();
setUpTools();
setUpLinks();
listenToPointer(canvas, view, painter, refresh);
listenToWheel(canvas, view, refresh);
listenToKeys(canvas, view, refresh);
matchMedia("(prefers-color-scheme: dark)").addEventListener(
  "change",
  thenRefresh(() => painter.readColours()),
);
measure();
view.begin();
paint();
new ResizeObserver(([{ target }]) => {
  if (target.clientWidth === view.width && target.clientHeight === view.height) return;
  measure();
  refresh();
}).observe(canvas.parentElement);
