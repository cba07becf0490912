// Ranks over time, a row for each node: the higher it ranked, the taller its band. Lines that cross would be a tangle.

import { plotArea, timeAxis } from "./axes.js";
import { byId, svg } from "./dom.js";
import { fullName, measurer, namesOf, shortened } from "./names.js";
import { SERIES } from "./palette.js";

const FORMER_ROWS = 5;
const ROW_PIXELS = 20;
const BAND_PIXELS = 16;
// Ranks that swap more often than once in this many pixels would blur.
const STEP_PIXELS = 3;
// The current ranking has held for no time yet, but must be seen.
const NOW_PIXELS = 6;

export function drawRanks({ points: all, series, chosen, labels: nodeLabels }) {
  const chart = byId("ranks-chart");
  const isNarrow = chart.getBoundingClientRect().width < 500;
  const area = plotArea(chart, { left: isNarrow ? 112 : 152, right: NOW_PIXELS });
  const { left, right } = area;
  const { x } = timeAxis(area, all);
  const points = thinned(all, x);
  const steps = points.map(({ time, seeds }, place) => ({
    seeds,
    from: x(time),
    to: points[place + 1] ? x(points[place + 1].time) : right + NOW_PIXELS,
  }));
  const leaders = steps.at(-1).seeds.slice(0, SERIES);
  const former = formerLeaders(steps, leaders);
  const heading = former.length ? 1 : 0;
  const bottom = (leaders.length + heading + former.length) * ROW_PIXELS + 2;
  chart.style.flexBasis = `${bottom + 22}px`;

  const names = namesOf([...leaders, ...former], nodeLabels);
  // Measured a size up, so that the chosen name also fits in bold.
  const texts = shortened(names.values(), left - 26, measurer(chart, "12px"));
  const row = (node, place, kind) => {
    const floor = (place + 1) * ROW_PIXELS;
    const y = floor - BAND_PIXELS / 2;
    return svg(
      "g",
      { "data-series": series.get(node), class: node === chosen ? "chosen" : undefined },
      svg("title", {}, fullName(node, nodeLabels.get(node))),
      svg("text", { x: 14, y, "text-anchor": "end" }, kind === "name" ? String(place + 1) : ""),
      svg("text", { class: kind, x: 22, y }, texts.get(names.get(node))),
      svg("line", { class: "grid", x1: left, x2: right + NOW_PIXELS, y1: floor, y2: floor }),
      svg("path", { class: "band", d: band(node, steps, floor) }),
    );
  };
  const { ticks, labels } = timeAxis({ ...area, bottom }, all);
  chart.replaceChildren(
    ...ticks.map((tick) => svg("line", { class: "grid", x1: x(tick), x2: x(tick), y1: 2, y2: bottom + 4 })),
    ...labels,
    ...(heading ? [svg("text", { class: "heading", x: 0, y: (leaders.length + 0.7) * ROW_PIXELS }, "Led earlier")] : []),
    ...former.map((node, place) => row(node, leaders.length + 1 + place, "former")),
    ...leaders.map((node, place) => row(node, place, "name")).reverse(),
  );
}

/** Of the nodes that have left the top ten, those that ranked highest for longest, in order of their arrival. */
function formerLeaders(steps, leaders) {
  const scores = new Map();
  for (const { seeds, from, to } of steps) {
    seeds.slice(0, SERIES).forEach((node, place) => scores.set(node, (scores.get(node) ?? 0) + (to - from) / (place + 1)));
  }
  const others = [...scores.keys()].filter((node) => !leaders.includes(node));
  const best = others.toSorted((a, b) => scores.get(b) - scores.get(a)).slice(0, FORMER_ROWS);
  return others.filter((node) => best.includes(node));
}

/** The last point of each stretch of time. The stretches are fixed, so the past does not flicker. */
function thinned(points, x) {
  const stretchMs = 2 ** Math.ceil(Math.log2(STEP_PIXELS / Math.max(x(1) - x(0), 1e-12)));
  const stretch = (point) => point && Math.floor(point.time / stretchMs);
  return points.filter((point, place) => place === 0 || stretch(point) !== stretch(points[place + 1]));
}

function band(node, steps, floor) {
  const tops = steps.map(({ seeds, to }) => {
    const place = seeds.slice(0, SERIES).indexOf(node);
    return `V${place < 0 ? floor : floor - BAND_PIXELS * (1 - place / (SERIES + 1))}H${to}`;
  });
  return `M${steps[0].from},${floor}${tops.join("")}V${floor}Z`;
}
