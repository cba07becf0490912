// The ranking. Each node keeps its row, so that focus stays with it and a move can be seen.

import { byId, html, setAttribute, setText } from "./dom.js";
import { amount, moment, plusOrMinus } from "./format.js";
import { fitNames, fullName, namesOf, STRUCK_PIXELS, struckNames } from "./names.js";

const list = byId("ranking");
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
let rows = new Map();

export function onPick(pick) {
  list.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) pick(button.value);
  });
  list.addEventListener("keydown", (event) => {
    const row = event.target.closest("li");
    const next = {
      ArrowUp: row?.previousElementSibling,
      ArrowDown: row?.nextElementSibling,
      Home: list.firstElementChild,
      End: list.lastElementChild,
    }[event.key];
    if (!next) return;
    event.preventDefault();
    next.firstChild.focus();
    next.firstChild.click();
  });
}

export function drawRanking({ result: { influencers, bound, window }, timeline: { baseline }, series, chosen, labels }) {
  const ranksBefore = new Map(baseline.seeds.map((node, place) => [node, place + 1]));
  const largest = Math.max(...influencers.map(({ gain }) => gain)) || 1;
  rows = new Map(influencers.map(({ node }) => [node, rows.get(node) ?? emptyRow(node)]));
  const names = namesOf([...rows.keys()], labels);
  const tabStop = rows.has(chosen) ? chosen : influencers[0]?.node;
  for (const { rank, node, gain, error, label } of influencers) {
    const button = rows.get(node).firstChild;
    const [rankCell, nameCell, moveCell, bar, gainCell, errorCell] = button.children;
    const [kind, sign] = move(ranksBefore.get(node), rank);
    setText(rankCell, String(rank));
    setText(nameCell, names.get(node));
    setText(gainCell, amount(gain));
    setText(errorCell, plusOrMinus(error));
    setText(moveCell, sign);
    moveCell.className = `move ${kind}`;
    bar.style.width = `${(100 * gain) / largest}%`;
    setAttribute(button, "data-series", series.get(node));
    button.title = fullName(node, label);
    button.ariaPressed = node === chosen;
    button.tabIndex = node === tabStop ? 0 : -1;
  }
  reorder([...rows.values()]);

  const hasErrors = influencers.some(({ error }) => error);
  list.classList.toggle("with-errors", hasErrors);
  const nameCells = [...list.querySelectorAll(".node")];
  fitNames(nameCells);
  // The bars give way for good, so that the columns do not jump as a long name comes and goes.
  if (list.querySelector("[data-short]")) list.classList.add("with-long-names");
  fitNames(nameCells);
  const gains = `Nodes that each adds to those above it${hasErrors ? ", ± one standard error" : ""}.`;
  // Within one slide the window's end stands still, and says nothing of how long ago that was.
  const since = window && baseline.time < Date.parse(window.end) ? baseline.time : baseline.computedAt;
  setText(byId("ranking-caption"), `${gains} Moves since ${moment(since)}.`);
  // Rounded down, since it is a promise.
  const promise = `With 99% confidence, these seeds reach at least ${Math.floor(100 * bound + 1e-9)}% of what the best ones would.`;
  setText(byId("bound"), bound ? promise : "");
  const left = baseline.seeds.filter((node) => !rows.has(node));
  byId("left").replaceChildren(left.length ? "Left:" : "", ...struckNames(left, labels));
  fitNames([...byId("left").children], STRUCK_PIXELS);
}

function move(before, now) {
  if (before === undefined) return ["new", "new"];
  if (before === now) return ["", ""];
  return before > now ? ["up", `▲ ${before - now}`] : ["down", `▼ ${now - before}`];
}

function emptyRow(node) {
  const cell = (name) => html("span", { class: name });
  const cells = [cell("rank"), html("bdi", { class: "node" }), ...["move", "bar", "gain", "error"].map(cell)];
  return html("li", {}, html("button", { type: "button", value: node }, ...cells));
}

function reorder(wanted) {
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const tops = new Map([...list.children].map((row) => [row, row.offsetTop]));
  wanted.forEach((row, place) => {
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  });
  while (list.children.length > wanted.length) list.lastChild.remove();
  if (focused) (focused.isConnected ? focused : list.querySelector("[tabindex='0']")).focus({ preventScroll: true });
  if (stillness.matches) return;
  const shifts = wanted.filter((row) => tops.has(row)).map((row) => [row, tops.get(row) - row.offsetTop]);
  for (const [row, shift] of shifts) {
    if (shift) row.animate({ translate: [`0 ${shift}px`, "0 0"] }, { duration: 180, easing: "ease-out" });
  }
}
