const DRAG = 4;
const STEPS = { ArrowUp: "up", ArrowDown: "down", ArrowLeft: "rootward", ArrowRight: "tipward" };
export const ZOOM_STEP = 1.6;

/** Dragging moves, two fingers zoom, a click selects, and a double click collapses. */
export function listenToPointer(canvas, view, painter, refresh) {
  const pointers = new Map();
  let travelled = 0;
  let onScrollbar = false;

  function pinch(before, after, other) {
    const [was, is] = [before, after].map(({ x, y }) => Math.max(Math.hypot(x - other.x, y - other.y), 10));
    view.zoom(is / was, (after.y + other.y) / 2);
  }

  function drag(event) {
    const [before, after] = [pointers.get(event.pointerId), { x: event.offsetX, y: event.offsetY }];
    pointers.set(event.pointerId, after);
    travelled += Math.hypot(after.x - before.x, after.y - before.y);
    const other = [...pointers.values()].find((pointer) => pointer !== after);
    if (other) pinch(before, after, other);
    else if (onScrollbar) view.scroll(((after.y - before.y) * view.layout.rows.length) / view.span);
    else if (!view.scroll(before.y - after.y) && event.pointerType === "touch") scrollBy(0, -event.movementY);
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    onScrollbar = painter.isOnScrollbar(event.offsetX);
    travelled = pointers.size > 1 || onScrollbar ? DRAG : 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    const hovered = pointers.size ? -1 : painter.nodeAt(event.offsetX, event.offsetY);
    if (pointers.has(event.pointerId)) drag(event);
    else if (hovered === view.hovered) return;
    view.hovered = hovered;
    canvas.style.cursor = hovered < 0 ? "" : "pointer";
    canvas.title = hovered < 0 || painter.readable ? "" : view.tree.title(hovered);
    refresh();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < DRAG) {
      view.selected = painter.nodeAt(event.offsetX, event.offsetY);
    }
    refresh();
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => {
    view.hovered = -1;
    refresh();
  });
  canvas.addEventListener("dblclick", () => {
    if (view.selected < 0) return;
    if (view.tree.isTip(view.selected)) view.reveal([view.selected]);
    else view.toggle(view.selected);
    refresh();
  });
}

/** The wheel moves the tree, and the page once the tree is at its end. With Ctrl, as in a pinch, it zooms. */
export function listenToWheel(canvas, view, refresh) {
  function turn(event) {
    const pixels = event.deltaY * (event.deltaMode ? 20 : 1);
    const zooms = event.ctrlKey || event.metaKey;
    if (zooms) view.zoom(Math.exp(-Math.max(-40, Math.min(40, pixels)) / 120), event.offsetY);
    else if (!view.scroll(pixels)) return;
    event.preventDefault();
    refresh();
  }
  canvas.addEventListener("wheel", turn, { passive: false });
}

export function listenToKeys(canvas, view, refresh) {
  function select(node) {
    view.selected = node;
    view.follow(node);
  }
  const toggle = () => view.selected >= 0 && view.toggle(view.selected);
  const actions = {
    ...Object.fromEntries(Object.entries(STEPS).map(([key, step]) => [key, () => select(view.neighbour(step))])),
    Home: () => select(view.layout.rows[0]),
    End: () => select(view.layout.rows.at(-1)),
    PageUp: () => view.scroll(-0.9 * view.room),
    PageDown: () => view.scroll(0.9 * view.room),
    Enter: toggle,
    " ": toggle,
    "+": () => view.zoom(ZOOM_STEP),
    "=": () => view.zoom(ZOOM_STEP),
    "-": () => view.zoom(1 / ZOOM_STEP),
    0: () => view.fit(),
    Escape: () => {
      view.selected = -1;
    },
  };
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
    refresh();
  });
}
