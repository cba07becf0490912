// Whom the chosen influencer reaches: the most probable paths as a tree, growing outwards hop by hop.

import { byId, html, setAttribute, setText, svg } from "./dom.js";
import { percent, plural } from "./format.js";
import { fitNames, fullName, measurer, namesOf, shortened } from "./names.js";

const LABEL_PIXELS = 80;
const DOT_PIXELS = 12;
// The words and buttons beside the name in the heading.
const HEADING_PIXELS = 235;
const NAME_PIXELS = 150;
let drawn = {};

export function drawReach({ chosen, reach: answer, series, workerAlive, labels }) {
  const chart = byId("reach");
  const reach = answer?.node === chosen ? answer : null;
  const { width, height } = chart.getBoundingClientRect();
  setText(byId("reach-node"), labels.get(chosen) ?? chosen ?? "");
  fitNames([byId("reach-node")], Math.max(width - HEADING_PIXELS, NAME_PIXELS));
  setText(byId("reach-caption"), caption(reach, workerAlive));
  setAttribute(chart, "data-series", series.get(chosen));
  // Drawing the same again would close a dot's tooltip.
  if (reach === drawn.reach && width === drawn.width && height === drawn.height) return;
  drawn = { reach, width, height };
  chart.replaceChildren(...(reach?.reached ? [picture(reach, labels, width, height)] : []));
  byId("reach-list").replaceChildren(...(reach?.reached ?? []).map((reached) => listItem(reached, labels)));
}

function caption(reach, workerAlive) {
  if (!reach) return workerAlive ? "Asking the worker…" : "Only a running worker can tell.";
  if (reach.error) return `No answer: ${reach.error}.`;
  if (!reach.reached.length) return "Nobody: no edge with a probability above 0 leaves this node.";
  const whom = reach.more ? `The ${reach.reached.length} likeliest` : plural(reach.reached.length, "node");
  return `${whom}. Each step outwards is a hop; larger dots are likelier.`;
}

function listItem({ probability, path }, labels) {
  const hops = path.slice(1).flatMap((node) => [" → ", html("bdi", {}, fullName(node, labels.get(node)))]);
  return html("li", {}, html("b", {}, percent(probability)), ...hops);
}

/** Leaves share the circle evenly, and a parent stands amid its children. Sorting by id keeps the picture steady. */
function layOut({ node, reached }) {
  const root = { node, hops: 0, children: [] };
  const places = new Map([[node, root]]);
  for (const { node, probability, path } of reached) {
    const parent = places.get(path.at(-2));
    const place = { node, probability, parent, hops: parent.hops + 1, children: [] };
    parent.children.push(place);
    places.set(node, place);
  }
  const leaves = [...places.values()].filter(({ children }) => !children.length).length;
  let placed = 0;
  (function turn(place) {
    const children = place.children.sort((a, b) => a.node.localeCompare(b.node));
    children.forEach(turn);
    place.angle = children.length ? (children[0].angle + children.at(-1).angle) / 2 : (2 * Math.PI * placed++) / leaves;
  })(root);
  return [...places.values()].slice(1);
}

function picture(reach, labels, width, height) {
  const places = layOut(reach);
  const names = namesOf(places.map(({ node }) => node), labels);
  const widthOf = measurer(byId("reach"), "10.5px");
  const texts = shortened(names.values(), Math.min(LABEL_PIXELS, width / 5), widthOf);
  const labelPixels = DOT_PIXELS + Math.max(...[...texts.values()].map(widthOf));
  const toEdge = (angle) => Math.min(width / Math.abs(Math.cos(angle)), height / Math.abs(Math.sin(angle))) / 2;
  // The first hop holds the most nodes, so it gets the most room; it is as long as the labels allow.
  const firstHop = Math.min(...places.map(({ hops, angle }) => (toEdge(angle) - labelPixels) / Math.sqrt(hops)));
  const radius = (hops) => hops && Math.max(firstHop, 1) * Math.sqrt(hops);
  const at = (hops, angle) => [radius(hops) * Math.cos(angle), radius(hops) * Math.sin(angle)];

  const edges = places.map(({ parent, hops, angle, probability }) => {
    const from = parent.hops ? parent.angle : angle;
    const d = `M${at(parent.hops, from)}C${at(hops - 0.5, from)} ${at(hops - 0.5, angle)} ${at(hops, angle)}`;
    return svg("path", { class: "edge", d, "stroke-width": 0.6 + 1.4 * probability });
  });
  const nodes = places.map((place) => {
    const [cx, cy] = at(place.hops, place.angle);
    const r = 2.5 + 3.5 * Math.sqrt(place.probability);
    const name = place.children.length ? [] : [label(texts.get(names.get(place.node)), place.angle, radius(place.hops) + r + 3)];
    const title = svg("title", {}, `${fullName(place.node, labels.get(place.node))}: ${percent(place.probability)}`);
    return svg("g", {}, title, svg("circle", { class: "dot", cx, cy, r }), ...name);
  });
  const centre = svg("circle", { class: "dot", r: 12 }, svg("title", {}, fullName(reach.node, labels.get(reach.node))));
  return svg("g", { transform: `translate(${width / 2} ${height / 2})` }, ...edges, ...nodes, centre);
}

/** Along the ray, and turned so that it never stands on its head. */
function label(text, angle, distance) {
  const flipped = Math.cos(angle) < 0;
  const transform = `rotate(${(180 * angle) / Math.PI}) translate(${distance}) rotate(${flipped ? 180 : 0})`;
  return svg("text", { class: "name", transform, "text-anchor": flipped ? "end" : "start" }, text);
}
