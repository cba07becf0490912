// The row of headline numbers, and the settings in the header.

import { byId, html, setText } from "./dom.js";
import { amount, count, day, duration, percent, plural, timeOfDay } from "./format.js";

const MODELS = { ic: "Independent cascade", lt: "Linear threshold", mia: "Maximum influence arborescence" };

export function drawFigures(watch) {
  const { spread, nodes, edges, update, events } = watch.result;
  const lag = watch.workerAlive ? watch.status.lag : null;
  const rate = watch.workerAlive ? watch.status.events_per_second : 0;
  const figures = [
    ["Spread", amount(spread), `${percent(nodes && spread / nodes)} of all nodes`],
    ["Nodes", count(nodes), plural(edges, "edge")],
    ["Events/s", rate >= 0.05 && rate < 10 ? amount(rate) : count(rate), `${count(events.read)} read`],
    ["Lag", lag === null ? "–" : count(lag), "events waiting"],
    ["Update time", duration(update.seconds), `for ${plural(update.changes, "change")}`],
    ["Infected region", count(update.region), `${plural(update.infected_seeds, "seed")} in it`],
    ["Rejected", count(events.rejected), unapplied(events)],
  ];
  const list = byId("figures");
  if (!list.children.length) list.append(...figures.map(emptyFigure));
  figures.forEach((texts, place) => texts.forEach((text, part) => setText(list.children[place].children[part], text)));
}

export function drawSettings({ result }) {
  const parts = result ? [MODELS[result.settings.model], `k = ${result.settings.k}`] : [];
  if (result?.window) {
    const { start, end } = result.window;
    const length = duration((Date.parse(end) - Date.parse(start)) / 1000);
    parts.push(`${length} window to ${day(end)}, ${timeOfDay(end)}`);
  }
  setText(byId("settings"), parts.join(" · "));
}

const emptyFigure = () =>
  html("div", {}, html("dt", {}), html("dd", { class: "value" }), html("dd", { class: "note" }));

function unapplied(events) {
  const kinds = ["late", "ignored", ...["filtered", "duplicates", "erased"].filter((kind) => events[kind])];
  return kinds.map((kind) => `${count(events[kind])} ${kind}`).join(", ");
}
