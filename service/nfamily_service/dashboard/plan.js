// The reader's plan: the nodes pinned and excluded, the seeds that go with them, and its spread beside the ranking's.

import { drawCard, figure, interval, markButton, nodeButton, replaceControls } from "./answers.js";
import { byId, html } from "./dom.js";
import { amount, percent, plural, plusOrMinus } from "./format.js";
import { fitNames, fullName, namesOf, struckNames } from "./names.js";

const MARK_PIXELS = 170;
let drawnMarks = null;

export function drawPlan(questions) {
  drawMarks(questions);
  drawCard("plan", questions.plan, questions, comparison);
}

function drawMarks({ marks, watch: { labels } }) {
  const row = byId("marks");
  const names = namesOf([...marks.keys()], labels);
  const chip = ([node, mark]) =>
    html(
      "button",
      { type: "button", class: "small", value: node, "data-action": mark, title: `Undo: ${fullName(node, labels.get(node))}` },
      mark === "pin" ? "Pinned " : "Excluded ",
      html("bdi", {}, names.get(node)),
      " ×",
    );
  const current = JSON.stringify([...marks]);
  if (current !== drawnMarks) {
    replaceControls(row, marks.size ? [...marks].map(chip) : ["Pin or exclude a seed below, or search for any other node."]);
  }
  drawnMarks = current;
  fitNames([...row.querySelectorAll("bdi")], MARK_PIXELS);
}

function comparison({ plan, pinned, ranking }, { labels }) {
  const { standing } = plan;
  if (!standing) return [html("p", { class: "verdict" }, "The graph is empty.")];
  const added = plan.influencers.map(({ node }) => node);
  const names = namesOf(added, labels);
  const row = ({ rank, node, gain, error }) =>
    html(
      "li",
      {},
      html("span", { class: "rank" }, String(pinned.length + rank)),
      nodeButton(node, names, labels),
      html("span", { class: "new" }, ranking.includes(node) ? "" : "new"),
      html("span", { class: "gain" }, amount(gain), " ", html("span", { class: "error" }, plusOrMinus(error))),
      ...["pin", "exclude"].map((mark) => markButton(node, names.get(node), mark)),
    );
  const list = html("ol", { class: "rows", id: "added", "aria-label": "Seeds that the plan adds" }, ...plan.influencers.map(row));
  const dropped = ranking.filter((node) => !added.includes(node) && !pinned.includes(node));
  const remark = (title, nodes) =>
    nodes.length ? [html("p", { class: "caption" }, title, ...struckNames(nodes, labels).flatMap((name) => [" ", name]))] : [];
  const method = "Both are scored on one graph and fresh samples, with 95% intervals.";
  return [
    html("p", { class: "verdict" }, verdict(plan, standing)),
    html(
      "dl",
      { class: "pair" },
      figure(`Your ${plural(pinned.length + added.length, "seed")}`, amount(plan.spread), interval(plan)),
      figure(`The ranking’s top ${standing.size}`, amount(standing.spread), interval(standing)),
    ),
    html("p", { class: "caption" }, `${method} Seeds of almost equal gain can swap by chance.`),
    html("div", { class: "scroller" }, list),
    ...remark("Not in the plan:", dropped),
    ...remark("No longer in the graph:", plan.unknown),
  ];
}

function verdict(plan, standing) {
  const difference = plan.spread - standing.spread;
  const margin = Math.hypot(plan.high - plan.low, standing.high - standing.low) / 2;
  const size = amount(Math.abs(difference));
  if (Math.abs(difference) <= margin) {
    return `No clear difference: ${size} is within the interval of ± ${amount(margin)}.`;
  }
  const share = standing.spread ? ` (${percent(Math.abs(difference) / standing.spread)})` : "";
  return `The plan reaches ${size} ± ${amount(margin)} ${difference > 0 ? "more" : "fewer"} nodes${share}.`;
}
