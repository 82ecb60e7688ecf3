// Draws the server's HTML in place, and reports taps on whatever has a data-tap attribute.
// It is served as one module with drag.js and alarm.js.

const DOUBLE_TAP_MS = 900;
const DOUBLE_TAP_PX = 40;
const ANSWER_TIMEOUT_MS = 5000;

let unanswered = [];
let lastTap = null;
let doubleTapTimer, refocusing, latest;

// Nodes are kept where they can be, and with them the focus, the scrolling and a finger's press.
function morph(shown, wanted) {
  wanted.childNodes.forEach((next, index) => {
    const node = shown.childNodes[index];
    if (!node) return shown.append(next.cloneNode(true));
    if (node.isEqualNode(next)) return;
    if (!node.tagName || node.tagName !== next.tagName) return node.replaceWith(next.cloneNode(true));
    for (const name of node.getAttributeNames()) if (!next.hasAttribute(name)) node.removeAttribute(name);
    for (const { name, value } of next.attributes) node.setAttribute(name, value);
    morph(node, next);
  });
  while (shown.childNodes.length > wanted.childNodes.length) shown.lastChild.remove();
}

// By the second tap of a pair, another button may be under the finger: the next milestone, say.
function ignoreSecondTap(event) {
  if (!event.isTrusted) return;
  if (lastTap && Math.hypot(event.x - lastTap.x, event.y - lastTap.y) < DOUBLE_TAP_PX) {
    event.stopImmediatePropagation();
    event.preventDefault();
  } else if (event.type === "click" && event.target.closest(`[data-tap], ${SUBMIT_BUTTON}`)) {
    lastTap = { x: event.x, y: event.y };
    document.body.dataset.justTapped = "";
    clearTimeout(doubleTapTimer);
    doubleTapTimer = setTimeout(() => {
      lastTap = null;
      delete document.body.dataset.justTapped;
    }, DOUBLE_TAP_MS);
  }
}
for (const type of ["pointerdown", "mousedown", "click"]) addEventListener(type, ignoreSecondTap, true);

// A dialog gives the focus back to a node, which may by then be another case's handle.
function refocusAfterDialog(root, caseId) {
  let wasOpen = false;
  const askedAt = Date.now();
  clearInterval(refocusing);
  refocusing = setInterval(() => {
    const isOpen = document.querySelector("[role=dialog]") !== null;
    wasOpen ||= isOpen;
    if (isOpen || (!wasOpen && Date.now() - askedAt < ANSWER_TIMEOUT_MS)) return;
    clearInterval(refocusing);
    if (wasOpen) handleOf(root, caseId)?.focus({ preventScroll: true });
  }, 100);
}

const handleOf = (root, caseId) => root.querySelector(`[data-move="${CSS.escape(caseId)}"]`);

export default function ({ parentElement, data, setTriggerValue }) {
  const root = parentElement.querySelector(".taps");
  latest = data;

  function draw() {
    // Under a finger that is dragging, the lists hold still.
    if (drag) return;
    const wanted = document.createElement("template"), focused = document.activeElement?.dataset.move;
    wanted.innerHTML = latest.html;
    morph(root, wanted.content);
    if (focused) handleOf(root, focused)?.focus({ preventScroll: true });
    raiseAlarms(root);
  }

  function report(tap) {
    // Streamlit keeps only the latest value, so each repeats the taps that it may be replacing.
    const at = Date.now();
    unanswered = unanswered.filter((old) => old.at > Math.max(latest.handled, at - ANSWER_TIMEOUT_MS));
    unanswered.push({ ...tap, at, seen: latest.seen });
    setTriggerValue("taps", unanswered);
    if (tap.form === "move") refocusAfterDialog(root, tap.about);
  }

  draw();
  root.onpointerdown = (event) => startDrag(event, root, report, draw);
  root.onkeydown = (event) => moveByKey(event, root, report);
  root.onclick = (event) => {
    if (event.target.closest("[data-sound]")) return toggleSound(root);
    showSound(root);
    const button = event.target.closest("[data-tap]");
    if (button && !drag?.isMoving) report(JSON.parse(button.dataset.tap));
  };
}
