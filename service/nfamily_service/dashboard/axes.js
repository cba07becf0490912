// Scales and axes. Charts are drawn in pixels, at the size that the layout gives them.

import { svg } from "./dom.js";
import { day, dayOfYear, minuteOfDay, timeOfDay } from "./format.js";

const MINUTE = 60_000;
const DAY = 86_400_000;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200].map((s) => s * 1000);
const LABEL_PIXELS = 64;

/** The edges of the plot inside `chart`, leaving room for labels. */
export function plotArea(chart, { left = 42, right = 8 } = {}) {
  const { width, height } = chart.getBoundingClientRect();
  return { left, right: width - right, top: 10, bottom: height - 20 };
}

export const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);

/** The least of 1, 2, 5, 10, 20… (or their tenths) that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= size);
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9) || 0; // Never -0, which would be printed.
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

export const leftAxis = (area, y, ticks, label) =>
  ticks.flatMap((tick) => [
    svg("line", { class: "grid", x1: area.left, x2: area.right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: area.left - 8, y: y(tick), "text-anchor": "end" }, label(tick)),
  ]);

export const bottomAxis = (area, x, ticks, label) =>
  ticks.map((tick) => svg("text", { x: x(tick), y: area.bottom + 15, "text-anchor": "middle" }, label(tick)));

/** The scale, ticks and labels for the times of `points`, in the reader's time zone. The newest is at the right edge. */
export function timeAxis(area, points) {
  const to = points.at(-1).time;
  const from = Math.min(points[0].time, to - 1000);
  const x = scale(from, to, area.left, area.right);
  const needsYears = to - from > 300 * DAY;
  const least = ((to - from) * LABEL_PIXELS * (needsYears ? 1.4 : 1)) / Math.max(area.right - area.left, 1);
  const step = TIME_STEPS.find((size) => size >= least) ?? Math.ceil(least / DAY) * DAY;
  const zone = (time) => new Date(time).getTimezoneOffset() * MINUTE;
  const ticks = multiples(step, from - zone(from), to - zone(to))
    .map((local) => local + zone(local + zone(local)))
    .filter((tick) => x(tick) < area.right - 12);
  const label = (tick) => {
    if (step < MINUTE) return timeOfDay(tick);
    if ((tick - zone(tick)) % DAY && step < DAY) return minuteOfDay(tick);
    return needsYears ? day(tick) : dayOfYear(tick);
  };
  return { x, ticks, labels: bottomAxis(area, x, ticks, label) };
}
