// Two curves of the spread: over time, and against the number of seeds.

import { bottomAxis, leftAxis, multiples, plotArea, roundStep, scale, timeAxis } from "./axes.js";
import { byId, setText, svg } from "./dom.js";
import { amount, compact, moment, percent, plural } from "./format.js";

const MOST = 0.8;
const SLOPE_PIXELS = 12;
const pointers = new Map();

/** Calls `redraw` when the pointer moves over a curve, which then shows the value under it. */
export function onPoint(redraw) {
  for (const chart of [byId("spread-chart"), byId("worth-chart")]) {
    chart.addEventListener("pointermove", ({ clientX }) => {
      pointers.set(chart, clientX - chart.getBoundingClientRect().left);
      redraw();
    });
    chart.addEventListener("pointerleave", () => {
      pointers.delete(chart);
      redraw();
    });
  }
}

export function drawSpreadOverTime({ points: results, result }) {
  const chart = byId("spread-chart");
  const span = `${moment(results[0].time)} to ${moment(results.at(-1).time)}`;
  setText(byId("spread-caption"), `${span}, by ${result.window ? "the window’s end" : "when it was computed"}.`);
  const area = plotArea(chart);
  const { x, labels } = timeAxis(area, results);
  const points = results.map(({ time, spread }) => ({
    x: x(time),
    spread,
    label: () => `${amount(spread)} at ${moment(time)}`,
  }));
  // A result holds until the next, so a long gap is level and not a slope.
  const held = points.flatMap((point, place) => {
    const until = points[place + 1]?.x - SLOPE_PIXELS;
    return until > point.x ? [point, { ...point, x: until }] : [point];
  });
  drawCurve(chart, area, labels, held);
}

export function drawSpreadAgainstK({ result: { influencers, spread: total } }) {
  const chart = byId("worth-chart");
  const area = plotArea(chart);
  const x = scale(0, influencers.length, area.left, area.right);
  const points = [{ x: x(0), spread: 0, label: () => "no seeds" }];
  for (const { rank, gain } of influencers) {
    const spread = points.at(-1).spread + gain;
    points.push({ x: x(rank), spread, label: () => `${plural(rank, "seed")}: ${amount(spread)}` });
  }
  const enough = Math.max(points.findIndex(({ spread }) => spread >= MOST * total), 1);
  const share = percent(total ? points[enough].spread / total : 1);
  setText(byId("worth-caption"), `Spread against k: ${share} of it comes from ${plural(enough, "seed")}.`);
  const ticks = multiples(roundStep(Math.max(influencers.length / 6, 1)), 0, influencers.length);
  drawCurve(chart, area, bottomAxis(area, x, ticks, String), points, points[enough]);
}

function drawCurve(chart, area, labels, points, marked) {
  const spreads = points.map(({ spread }) => spread);
  const highest = Math.max(...spreads, 1);
  // The axis spans a tenth of the value at least, so that noise does not look like news.
  const lowest = Math.min(...spreads, 0.9 * highest);
  const step = roundStep((highest - lowest) / 4);
  const [floor, ceiling] = [Math.floor(lowest / step) * step, Math.ceil(highest / step) * step];
  const y = scale(floor, ceiling, area.bottom, area.top);
  const line = `M${points.map(({ x, spread }) => `${x},${y(spread)}`).join("L")}`;
  const distance = (point) => Math.abs(point.x - pointers.get(chart));
  const read = pointers.has(chart) ? points.reduce((a, b) => (distance(b) < distance(a) ? b : a)) : marked;
  const dotted = read ?? points.at(-1);
  chart.replaceChildren(
    ...leftAxis(area, y, multiples(step, floor, ceiling), compact),
    ...labels,
    svg("path", { class: "area", d: `${line}V${area.bottom}H${points[0].x}Z` }),
    svg("path", { class: "line", d: line }),
    ...(read ? readout(area, read, y(read.spread)) : []),
    svg("circle", { class: "dot", cx: dotted.x, cy: y(dotted.spread), r: 4.5 }),
  );
}

function readout(area, { x, label }, y) {
  const beside = x > (area.left + area.right) / 2 ? { x: x - 8, "text-anchor": "end" } : { x: x + 8 };
  return [
    svg("line", { class: "guide", x1: x, x2: x, y1: y, y2: area.bottom }),
    svg("text", { class: "readout", y: area.bottom - 13, ...beside }, label()),
  ];
}
