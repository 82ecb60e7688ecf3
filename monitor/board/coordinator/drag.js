// Moves a case by its handle (data-move), with a finger, a mouse or the arrow keys. Nothing changes
// here: the place is reported as a tap, and the server shows its effect before it is applied.

const DRAG_PX = 8;
const EDGE_PX = 70;
const SCROLL_PX = 14;
const KEY_STEPS = { ArrowUp: [0, -1], ArrowDown: [0, 1], ArrowLeft: [-1, 0], ArrowRight: [1, 0] };

let drag = null;

const waitingIn = (card) => [...card.querySelectorAll("[data-move]")];
const moveTap = (handle, card, position) => ({ form: "move", about: handle.dataset.move, room: card.dataset.room, position });

function startDrag(event, root, report, redraw) {
  const handle = event.target.closest("[data-move]");
  if (!handle || event.button || drag) return;
  const label = Object.assign(document.createElement("div"), { className: "drag-label", textContent: handle.dataset.name });
  const scroller = scrollerOf(root);
  const listening = new AbortController();
  let pointer = event, target = null;
  drag = { isMoving: false };
  handle.setPointerCapture(event.pointerId);

  function follow() {
    if (listening.signal.aborted) return;
    if (pointer.y < EDGE_PX) scroller.scrollTop -= SCROLL_PX;
    if (pointer.y > innerHeight - EDGE_PX) scroller.scrollTop += SCROLL_PX;
    label.style.translate = `${pointer.x}px ${pointer.y}px`;
    target = markTarget(root, handle, pointer);
    requestAnimationFrame(follow);
  }
  function end(isDropped) {
    listening.abort();
    const { isMoving } = drag;
    if (isMoving && isDropped) target = markTarget(root, handle, pointer);
    const home = handle.closest("[data-room]");
    const isElsewhere = target && (target.card !== home || target.position !== waitingIn(home).indexOf(handle));
    if (isMoving && isDropped && isElsewhere) report(moveTap(handle, target.card, target.position));
    // The click that follows a drag is no tap on the handle.
    setTimeout(() => {
      drag = null;
      label.remove();
      redraw();
    });
  }
  const on = (type, listener) => addEventListener(type, listener, { signal: listening.signal });
  on("pointermove", (moved) => {
    if (moved.pointerId !== event.pointerId) return;
    pointer = moved;
    if (drag.isMoving || Math.hypot(moved.x - event.x, moved.y - event.y) < DRAG_PX) return;
    drag.isMoving = true;
    handle.parentElement.classList.add("lifted");
    root.firstElementChild.append(label);
    follow();
  });
  on("pointerup", (lifted) => lifted.pointerId === event.pointerId && end(true));
  on("pointercancel", () => end(false));
  on("keydown", ({ key }) => key === "Escape" && end(false));
}

// Draws a line where the case would go, and returns that card and position.
function markTarget(root, handle, { x, y }) {
  for (const marked of root.querySelectorAll("[data-drop]")) delete marked.dataset.drop;
  const card = document.elementsFromPoint(x, y).find((element) => element.matches("[data-room]"));
  if (!card) return null;
  const rows = waitingIn(card).filter((other) => other !== handle).map((other) => other.parentElement);
  const isAbove = (row) => row.getBoundingClientRect().top + row.offsetHeight / 2 < y;
  const position = rows.filter(isAbove).length;
  card.dataset.drop = "into";
  if (rows.length) (rows[position] ?? rows.at(-1)).dataset.drop = rows[position] ? "before" : "after";
  return { card, position };
}

function moveByKey(event, root, report) {
  const handle = event.target.closest("[data-move]");
  if (!handle || !(event.key in KEY_STEPS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const [across, down] = KEY_STEPS[event.key];
  const cards = [...root.querySelectorAll("[data-room]")];
  const card = cards[cards.indexOf(handle.closest("[data-room]")) + across];
  if (!card) return;
  const waiting = waitingIn(card);
  const position = across ? waiting.length : waiting.indexOf(handle) + down;
  if (across || waiting[position]) report(moveTap(handle, card, position));
}

function scrollerOf(element) {
  if (!element) return document.scrollingElement;
  return /auto|scroll/.test(getComputedStyle(element).overflowY) ? element : scrollerOf(element.parentElement);
}
