// Connects the controls to a `Watch`, and draws the page whenever that changes.

import { setToken } from "./api.js";
import { byId, html } from "./dom.js";
import { drawFigures, drawSettings } from "./figures.js";
import { drawNotices } from "./notices.js";
import { drawRanking, onPick } from "./ranking.js";
import { drawRanks } from "./ranks.js";
import { drawReach } from "./reach.js";
import { drawSpreadAgainstK, drawSpreadOverTime, onPoint } from "./spread.js";
import "./theme.js";
import { Watch } from "./watch.js";

const picker = byId("graph");
let watch = null;
let drawPending = false;

const namedGraph = () => new URLSearchParams(location.search).get("graph");

function open(graph = namedGraph() ?? "default") {
  watch?.stop();
  watch = new Watch(graph, redraw);
  document.title = `${graph} · nfamily`;
  redraw();
}

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

function draw() {
  drawPending = false;
  // An address that names no graph shows one that exists.
  if (!namedGraph() && !watch.status && watch.graphs?.length) return open(watch.graphs[0].graph);
  watch.spanMs = Number(byId("span").value);
  drawPicker();
  drawNotices(watch);
  drawSettings(watch);
  if (watch.result) drawFigures(watch);
  if (byId("panels").hidden) return;
  for (const drawPanel of [drawRanking, drawReach, drawSpreadOverTime, drawSpreadAgainstK, drawRanks]) drawPanel(watch);
}

function drawPicker() {
  const names = [...new Set([watch.graph, ...(watch.graphs ?? []).map(({ graph }) => graph)])].sort();
  if (String(names) !== String([...picker.options].map(({ value }) => value))) {
    picker.replaceChildren(...names.map((name) => html("option", { value: name }, name)));
  }
  if (picker.value !== watch.graph) picker.value = watch.graph;
}

picker.addEventListener("change", () => {
  history.pushState(null, "", `?${new URLSearchParams({ graph: picker.value })}`);
  open();
});
byId("token-needed").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  event.target.reset();
  open();
});
byId("span").addEventListener("change", redraw);
addEventListener("popstate", () => open());
new ResizeObserver(redraw).observe(byId("panels"));
onPick((node) => watch.pick(node));
onPoint(redraw);
open();
