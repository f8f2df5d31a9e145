// Zooms and pans the state diagram, and shows a state's details. Names reach the page only as text nodes.
"use strict";

const MOST_ZOOM = 24;
const DRAG_PIXELS = 5;

function zoomAndPan(viewport, svg, moved) {
  const pointers = new Map();
  let scale = 1, x = 0, y = 0, travelled = 0;

  function apply() {
    const slack = (svg.clientWidth - viewport.clientWidth) / 2;
    const width = svg.clientWidth * scale, spare = viewport.clientWidth - width;
    x = spare >= 0 ? slack + spare / 2 : Math.min(slack, Math.max(slack + spare, x));
    y = Math.min(0, Math.max(viewport.clientHeight - svg.clientHeight * scale, y));
    svg.style.transform = scale === 1 ? "" : `translate(${x}px, ${y}px) scale(${scale})`;
    viewport.classList.toggle("zoomed", scale > 1);
    moved();
  }

  function zoom(factor, clientX, clientY) {
    const box = svg.getBoundingClientRect();
    const next = Math.min(MOST_ZOOM, Math.max(1, scale * factor));
    x -= (clientX - box.left) * (next / scale - 1);
    y -= (clientY - box.top) * (next / scale - 1);
    scale = next;
    apply();
  }

  function zoomAtCentre(factor) {
    const box = viewport.getBoundingClientRect();
    zoom(factor, box.left + box.width / 2, box.top + box.height / 2);
  }

  document.getElementById("zoom-in").addEventListener("click", () => zoomAtCentre(1.6));
  document.getElementById("zoom-out").addEventListener("click", () => zoomAtCentre(1 / 1.6));
  document.getElementById("zoom-reset").addEventListener("click", () => zoomAtCentre(0));
  addEventListener("resize", apply);

  // The wheel alone scrolls the page. A touchpad's pinch arrives as the wheel with Ctrl.
  viewport.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event.clientX, event.clientY);
  }, { passive: false });

  viewport.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    pointers.set(event.pointerId, event);
    travelled = 0;
  });
  addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    pointers.set(event.pointerId, event);
    const other = [...pointers.values()].find((each) => each !== event);
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    travelled += apart(event, last);
    x += (event.clientX - last.clientX) / pointers.size;
    y += (event.clientY - last.clientY) / pointers.size;
    apply();
    if (other && apart(last, other) > 0) {
      const factor = apart(event, other) / apart(last, other);
      zoom(factor, (event.clientX + other.clientX) / 2, (event.clientY + other.clientY) / 2);
    }
  });
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => pointers.delete(event.pointerId));

  // The end of a drag is no click on a state.
  viewport.addEventListener("click", (event) => travelled > DRAG_PIXELS && event.stopPropagation(), true);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function describe(state) {
  const probability = state.probability === null ? "" : `, steady-state probability ${state.probability}`;
  const items = state.transitions.map((each) => element("li", `${each.event}: ${each.law}`, element("span", `to ${each.to}`)));
  if (state.more) items.push(element("li", `and ${state.more} more`));
  if (!items.length) items.push(element("li", "No transition leaves it."));
  return [element("strong", state.name), element("p", state.condition + probability), element("ul", ...items)];
}

function pointAtStates(viewport, panel, states) {
  let shown = null, pinned = null;

  function place() {
    if (!shown) return;
    const stage = panel.parentElement.getBoundingClientRect(), box = shown.getBoundingClientRect();
    // Arrows mostly leave to the right, so the panel keeps to the left, and below the state where there is no room.
    const left = Math.max(6, Math.min(box.left - 10, stage.right) - panel.offsetWidth);
    const lowest = Math.min(innerHeight, stage.bottom) - panel.offsetHeight - 6;
    panel.style.left = `${left - stage.left}px`;
    panel.style.top = `${Math.max(6, Math.min(box.bottom + 6, lowest)) - stage.top}px`;
  }

  function show(node) {
    for (const each of viewport.querySelectorAll(".chosen, .leaving")) each.classList.remove("chosen", "leaving");
    shown = node;
    panel.hidden = !node;
    viewport.classList.toggle("pointing", Boolean(node));
    if (!node) return;
    const number = node.id.replace("state-", "");
    node.classList.add("chosen");
    for (const arrow of viewport.querySelectorAll(`[id^="arrow-${number}-"]`)) arrow.classList.add("leaving");
    panel.replaceChildren(...describe(states[number]));
    place();
  }

  for (const node of viewport.querySelectorAll(".node")) {
    node.setAttribute("tabindex", "0");
    node.setAttribute("aria-label", states[node.id.replace("state-", "")].name);
    node.querySelector("title")?.remove();
    node.addEventListener("pointerenter", (event) => event.pointerType === "mouse" && show(node));
    node.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && show(pinned));
    node.addEventListener("focus", () => show(node));
    node.addEventListener("blur", () => show(pinned));
  }
  viewport.parentElement.addEventListener("click", (event) => {
    pinned = event.target.closest(".node");
    show(pinned);
    if (pinned && getComputedStyle(panel).position === "static") panel.scrollIntoView({ block: "nearest" });
  });
  addEventListener("keydown", (event) => event.key === "Escape" && show(pinned = null));
  addEventListener("beforeprint", () => show(pinned = null));
  return place;
}

const viewport = document.getElementById("viewport");
if (viewport) {
  const states = JSON.parse(document.getElementById("state-details").textContent);
  zoomAndPan(viewport, viewport.querySelector("svg"), pointAtStates(viewport, document.getElementById("details"), states));
  document.querySelector(".tools").hidden = false;
}

// A tree that is wider than the page opens at its top event.
const topEvent = document.querySelector(".tree .node");
if (topEvent) {
  const frame = topEvent.closest(".tree"), box = topEvent.getBoundingClientRect();
  frame.scrollLeft = box.left + box.width / 2 - frame.getBoundingClientRect().left - frame.clientWidth / 2;
}
