// Connects the controls to a `Watch`, and draws the page whenever that changes.

import { setToken } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { downloadChart, downloadRanking } from "./downloads.js";
import { drawFigures, drawSettings } from "./figures.js";
import { drawLookup, suggest } from "./lookup.js";
import { drawNotices } from "./notices.js";
import { drawPlan } from "./plan.js";
import { Questions } from "./questions.js";
import { drawRanking, onPick } from "./ranking.js";
import { drawRanks } from "./ranks.js";
import { drawReach } from "./reach.js";
import { drawSpreadAgainstK, drawSpreadOverTime, onPoint } from "./spread.js";
import "./theme.js";
import { addressOf, drawTopics } from "./topics.js";
import { isAlive, Watch } from "./watch.js";

const picker = byId("graph");
let watch = null;
let questions = null;
let drawPending = false;
let hasChosen = false;

const named = (part) => new URLSearchParams(location.search).get(part) || undefined;

function open(graph = named("graph") ?? "default") {
  const before = watch;
  before?.stop();
  watch = new Watch(graph, named("tag"), redraw);
  // Between the topics of one graph, their list stays as it is.
  if (before?.graph === graph) Object.assign(watch, { topics: before.topics, topicSought: before.topicSought });
  else byId("topic-sought").value = "";
  questions = new Questions(watch);
  document.title = [watch.tag, graph, "nfamily"].filter(Boolean).join(" · ");
  redraw();
}

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

function draw() {
  drawPending = false;
  // An address that names no graph shows one that exists, and at first rather one that has a worker.
  if (!named("graph") && watch.graphs?.length) {
    const wanted = !watch.status || (!hasChosen && !watch.workerAlive);
    const other = wanted && (watch.graphs.find(isAlive) ?? watch.status ?? watch.graphs[0]);
    hasChosen = true;
    if (other && other !== watch.status) return open(other.graph);
  }
  watch.spanMs = Number(byId("span").value);
  drawPicker();
  drawNotices(watch);
  drawSettings(watch);
  drawTopics(watch);
  byId("in-topic").hidden = !watch.result?.tag;
  setText(byId("topic-name"), watch.result?.tag ?? "");
  if (watch.result) drawFigures(watch);
  byId("search").hidden = byId("questions").hidden = byId("panels").hidden;
  if (byId("panels").hidden) return;
  // Both cards are shown or hidden first, since each one's width depends on the other.
  byId("lookup").hidden = !questions.lookup.isOpen;
  byId("plan").hidden = !questions.plan.isOpen;
  drawLookup(questions);
  drawPlan(questions);
  for (const drawPanel of [drawRanking, drawReach, drawSpreadOverTime, drawSpreadAgainstK, drawRanks]) drawPanel(watch);
}

function drawPicker() {
  const names = [...new Set([watch.graph, ...(watch.graphs ?? []).map(({ graph }) => graph)])].sort();
  if (String(names) !== String([...picker.options].map(({ value }) => value))) {
    picker.replaceChildren(...names.map((name) => html("option", { value: name }, name)));
  }
  if (picker.value !== watch.graph) picker.value = watch.graph;
}

/** Brings a card into view, once it is drawn. */
function reveal(card, { focus }) {
  requestAnimationFrame(() => {
    if (focus) byId(card).querySelector("h2").focus({ preventScroll: true });
    byId(card).scrollIntoView({ block: "nearest" });
  });
}

/** What a button does, by its `data-action`. Each gets the button's value. */
const actions = {
  "look-up": (node) => {
    if (!node && !watch.chosen) return;
    questions.lookUp(node || watch.chosen);
    reveal("lookup", { focus: true });
  },
  "look-up-again": () => questions.lookUp(),
  "close-lookup": () => {
    questions.lookup.close();
    watch.pick(watch.chosen);
    byId("sought").focus();
  },
  pin: (node) => questions.toggle(node, "pin"),
  exclude: (node) => questions.toggle(node, "exclude"),
  plan: () => {
    questions.tryPlan();
    reveal("plan", { focus: true });
  },
  "close-plan": () => {
    questions.dropPlan();
    byId("try-plan").focus();
  },
  csv: () => downloadRanking(watch),
  svg: (chart) => downloadChart(byId(chart), watch),
};

function go(address) {
  history.pushState(null, "", address);
  open();
}

addEventListener("click", (event) => {
  const [button, topic] = ["[data-action]", "a.topic"].map((kind) => event.target.closest(kind));
  if (button) actions[button.dataset.action](button.value);
  if (topic && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    go(topic.href);
  }
});
byId("topic-sought").addEventListener("input", ({ target }) => watch.seekTopics(target.value));
byId("sought").addEventListener("focus", () => suggest(watch));
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  // Spaces around a pasted name are dropped, unless they are part of an id that the page knows.
  const typed = byId("sought").value;
  const isKnown = [...byId("suggestions").options].some(({ value }) => value === typed);
  questions.lookUp(isKnown ? typed : typed.trim() || typed);
  reveal("lookup", { focus: false });
});
picker.addEventListener("change", () => go(addressOf(picker.value)));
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
