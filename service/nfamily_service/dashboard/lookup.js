// Search, and the card that says why a node ranks where it does.

import { drawCard, figure, interval, markButton, nodeButton } from "./answers.js";
import { byId, html, setText } from "./dom.js";
import { amount, percent } from "./format.js";
import { fullName, namesOf } from "./names.js";
import { topicLink } from "./topics.js";

const OVERLAPS = 6;
const TOPICS = 8;

/** Suggestions are renewed only on entering the field, so they hold still under the reader's typing. */
export function suggest({ result, labels }) {
  const nodes = new Set([...result.influencers.map(({ node }) => node), ...labels.keys()]);
  byId("suggestions").replaceChildren(...[...nodes].map((node) => html("option", { value: node, label: labels.get(node) })));
}

export function drawLookup(questions) {
  const { answer } = questions.lookup;
  setText(byId("lookup-name"), answer ? fullName(answer.node, answer.label) : questions.sought);
  drawCard("lookup", questions.lookup, questions, explanation);
}

function explanation(report, { graph, labels, result }) {
  const { node, label, rank, spread, gain, overlaps, tags = [] } = report;
  const shown = overlaps.slice(0, OVERLAPS);
  const names = namesOf(shown.map(({ node }) => node), labels);
  const overlap = ({ node, rank, shared }) => {
    const bar = html("span", { class: "bar" });
    bar.style.width = `${(100 * shared) / spread}%`;
    const cells = [html("span", { class: "rank" }, String(rank)), nodeButton(node, names, labels), html("span", { class: "track" }, bar)];
    return html("li", {}, ...cells, html("span", { class: "gain" }, percent(shared / spread)));
  };
  const more = overlaps.length > OVERLAPS ? ` (the first ${OVERLAPS} of ${overlaps.length})` : "";
  const covering = [
    html("p", { class: "caption" }, `How much of its audience each seed reaches${more}:`),
    html("ol", { class: "rows", id: "overlaps" }, ...shown.map(overlap)),
  ];
  return [
    html("p", { class: "verdict" }, verdict(report, result.influencers.at(-1))),
    html(
      "dl",
      { class: "pair" },
      figure("Reaches alone", amount(spread), interval(report)),
      figure(rank ? "Adds to all other seeds" : "Would add to the seeds", amount(gain), `${percent(gain / spread)} of that`),
    ),
    ...(shown.length ? covering : []),
    ...(tags.length ? [html("div", { class: "tools" }, "A seed in:", ...tags.slice(0, TOPICS).map((tag) => topicLink(graph, tag)))] : []),
    html("div", { class: "tools" }, "In a plan:", ...["pin", "exclude"].map((mark) => markButton(node, label || node, mark))),
  ];
}

function verdict({ rank, eligible, spread, gain, overlaps }, last) {
  const seeds = rank ? "other seeds" : "seeds";
  const cover = overlaps.length
    ? `The ${seeds} reach ${percent(1 - gain / spread)} of its audience anyway.`
    : `The ${seeds} reach none of its audience.`;
  if (rank) return `It has rank ${rank}. ${cover}`;
  if (!eligible) return `It is not eligible, so it is never a seed, though influence passes through it. ${cover}`;
  return `It is eligible, but not a seed. ${cover}${last ? ` The last seed adds ${amount(last.gain)}.` : ""}`;
}
