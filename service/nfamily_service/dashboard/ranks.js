// Who held each of the first ranks, over time.

import { leftAxis, multiples, plotArea, scale, timeAxis } from "./axes.js";
import { byId, svg } from "./dom.js";
import { shortened } from "./format.js";
import { SERIES } from "./palette.js";

// Ranks that swap more often than once in this many pixels would blur into a band.
const STEP_PIXELS = 16;

export function drawRanks({ timeline, series, chosen }) {
  const chart = byId("ranks-chart");
  const area = plotArea(chart, { left: 24, right: 104 });
  const { x, labels } = timeAxis(area, timeline.points);
  const points = thinned(timeline.points, x);
  const depth = Math.min(SERIES, Math.max(...points.map(({ seeds }) => seeds.length)));
  const below = depth + 0.6;
  const y = scale(1, below, area.top, area.bottom);
  const leaders = points.at(-1).seeds.slice(0, depth);
  const others = new Set(points.flatMap(({ seeds }) => seeds.slice(0, depth)));
  for (const node of leaders) others.delete(node);

  const lines = [...others, ...leaders.toReversed()].map((node) => {
    const ranks = points.map(({ seeds }) => seeds.slice(0, depth).indexOf(node) + 1 || Infinity);
    const rank = ranks.at(-1);
    const end = rank === Infinity ? [] : [
      svg("circle", { class: "dot", cx: area.right, cy: y(rank), r: 4.5 }),
      svg("text", { class: "name", x: area.right + 10, y: y(rank) }, shortened(node, 14)),
    ];
    const steps = ranks.map((held, place) => ({
      x: x(points[place].time),
      y: y(Math.min(held, below)),
      shown: held <= depth,
    }));
    const attributes = { "data-series": series.get(node), class: node === chosen ? "chosen" : undefined };
    return svg("g", attributes, svg("title", {}, node), svg("path", { class: "line", d: course(steps) }), ...end);
  });
  chart.replaceChildren(...leftAxis(area, y, multiples(1, 1, depth), String), ...labels, ...lines);
}

/** The last point of each stretch of time. The stretches are fixed, so the past does not flicker. */
function thinned(points, x) {
  const stretchMs = 2 ** Math.ceil(Math.log2(STEP_PIXELS / Math.max(x(1) - x(0), 1e-12)));
  const stretch = (point) => point && Math.floor(point.time / stretchMs);
  const crowdsTheEnd = (point) => point !== points.at(-1) && points.at(-1).time - point.time < stretchMs / 2;
  const closes = (point, place) => stretch(point) !== stretch(points[place + 1]) && !crowdsTheEnd(point);
  return points.filter((point, place) => place === 0 || closes(point, place));
}

/** A rank holds until just before the next point, and then bends to the new one. */
function course(steps) {
  return steps.slice(1).map((to, place) => {
    const from = steps[place];
    const bend = Math.max(from.x, to.x - 2 * STEP_PIXELS);
    const middle = (bend + to.x) / 2;
    if (!from.shown && !to.shown) return "";
    const start = from.shown ? `M${from.x},${from.y}H${bend}` : `M${bend},${from.y}`;
    return `${start}C${middle},${from.y} ${middle},${to.y} ${to.x},${to.y}`;
  }).join("");
}
