// The ranking as a CSV file, and a chart as an SVG file that needs nothing of this page.

import { html, svg } from "./dom.js";
import { day, timeOfDay } from "./format.js";
import { measurer, shortened } from "./names.js";

const COLUMNS = ["rank", "node", "gain", "version", "window_start", "window_end", "nodes", "edges", "spread", "error", "label"];
// Where a cell may begin: a spreadsheet set to another separator splits inside our quotes.
const FORMULA = /(^|[;\t\r\n])(?=[\s\x1c-\x1f\x85"]*[=+\-@\uff1d\uff0b\uff0d\uff20])/g;
// Without it, Excel does not read the file as UTF-8.
const BYTE_ORDER_MARK = "\ufeff";
const NOT_IN_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g;
const SHAPE_STYLES = ["stroke-width", "stroke-dasharray", "stroke-linecap", "stroke-linejoin"];
const TEXT_STYLES = ["font-size", "font-weight", "dominant-baseline", "paint-order"];
const MARGIN = 20;
const LINE_PIXELS = 17;
const palette = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

/** The first nine columns are those of the command line's `--csv`. */
export function downloadRanking({ graph, result: { influencers, version, window, nodes, edges, spread, tag } }) {
  const text = (value) => `"${value.replace(FORMULA, "$1'").replaceAll('"', '""')}"`;
  const shared = [version, window?.start, window?.end, nodes, edges, spread];
  const rows = influencers.map(({ rank, node, gain, error, label }) => [rank, text(node), gain, ...shared, error, text(label ?? "")]);
  const lines = [COLUMNS, ...rows].map((row, place) => (tag ? [...row, place ? text(tag) : "tag"] : row)).map((row) => `${row.join(",")}\r\n`);
  save(`${graph}-influencers-${version}.csv`, "text/csv", BYTE_ORDER_MARK + lines.join(""));
}

/** The chart as it is shown, on its card's colour and under its title and caption. */
export function downloadChart(chart, { graph, result }) {
  const card = chart.closest(".card");
  const [heading, caption] = [card.querySelector("h2"), card.querySelector(".caption")];
  const { width, height } = chart.getBoundingClientRect();
  const [title] = shortened([heading.textContent], width, measurer(heading)).values();
  const source = `Graph ${graph}, ${result.tag ? `topic ${result.tag}, ` : ""}result ${result.version}, ${day(result.computed_at)}, ${timeOfDay(result.computed_at)}.`;
  const lines = [caption.textContent, source].flatMap((text) => wrapped(text, width, measurer(caption)));
  const top = MARGIN + (lines.length + 2) * LINE_PIXELS;
  const size = { width: Math.ceil(width) + 2 * MARGIN, height: Math.ceil(height) + top + MARGIN };
  const line = (like, text, place) => {
    const { color, fontSize, fontWeight } = getComputedStyle(like);
    const look = { fill: colour(color).rgb, "font-size": fontSize, "font-weight": fontWeight };
    return svg("text", { x: MARGIN, y: MARGIN + 10 + place * LINE_PIXELS, ...look }, text);
  };
  const picture = svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": getComputedStyle(chart).fontFamily },
    svg("title", {}, heading.textContent),
    svg("rect", { ...size, fill: colour(getComputedStyle(card).backgroundColor).rgb }),
    line(heading, title, 0),
    ...lines.map((text, place) => line(caption, text, place + 1.2)),
    svg("g", { transform: `translate(${MARGIN} ${top})` }, ...[...chart.children].map(styledCopy)),
  );
  const markup = new XMLSerializer().serializeToString(picture).replace(NOT_IN_XML, "\ufffd");
  save(`${graph}-${chart.id.replace("-chart", "")}-${result.version}.svg`, "image/svg+xml", markup);
}

/** A copy with attributes for what the style sheets did. */
function styledCopy(element) {
  if (element.tagName === "title") return element.cloneNode(true);
  const [copy, style] = [element.cloneNode(), getComputedStyle(element)];
  copy.append(...[...element.childNodes].map((child) => (child instanceof Element ? styledCopy(child) : child.data)));
  if (element.tagName === "g") return copy;
  for (const paint of ["fill", "stroke"]) {
    const { rgb, opacity } = colour(style[paint]);
    copy.setAttribute(paint, rgb);
    copy.setAttribute(`${paint}-opacity`, opacity * style[`${paint}Opacity`]);
  }
  for (const name of [...SHAPE_STYLES, ...(element.tagName === "text" ? TEXT_STYLES : [])]) {
    copy.setAttribute(name, style.getPropertyValue(name));
  }
  return copy;
}

/** Drawing programs know few of CSS's ways to write a colour. */
function colour(css) {
  if (css === "none") return { rgb: css, opacity: 1 };
  palette.clearRect(0, 0, 1, 1);
  palette.fillStyle = css;
  palette.fillRect(0, 0, 1, 1);
  const [red, green, blue, alpha] = palette.getImageData(0, 0, 1, 1).data;
  return { rgb: `rgb(${red},${green},${blue})`, opacity: Number((alpha / 255).toFixed(2)) };
}

function wrapped(text, pixels, widthOf) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && widthOf(`${lines.at(-1)} ${word}`) <= pixels) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

function save(name, type, content) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
