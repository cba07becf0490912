// What a node is called on the page, and how a long name is cut so that it still differs from those beside it.

import { html, setAttribute } from "./dom.js";

export const STRUCK_PIXELS = 130;
const SCHEME = /^https?:\/\/(www\.)?/;
const WORD = /[\p{L}\p{N}]/u;
const FEWEST_LETTERS = 5;
const ruler = new OffscreenCanvas(1, 1).getContext("2d");
const fitted = new WeakMap();

export const fullName = (node, label) => (label ? `${label} (${node})` : node);

/** A map from each node to its label, or else its id. Nodes that would share a name show both. */
export function namesOf(nodes, labels) {
  const name = (node) => labels.get(node) || node;
  const groups = Map.groupBy(new Set(nodes), name);
  return new Map(nodes.map((node) => [node, groups.get(name(node)).length > 1 ? fullName(node, labels.get(node)) : name(node)]));
}

/** Elements for nodes that are out of a list. */
export const struckNames = (nodes, labels) =>
  [...namesOf(nodes, labels)].map(([node, name]) => html("bdi", { class: "struck", title: fullName(node, labels.get(node)) }, name));

/** A function that gives a text's width in the font of `element`, or in that font at another `size`. */
export function measurer(element, size) {
  const { fontWeight, fontSize, fontFamily } = getComputedStyle(element);
  const font = `${fontWeight} ${size ?? fontSize} ${fontFamily}`;
  return (text) => {
    ruler.font = font;
    return ruler.measureText(text).width;
  };
}

/** A map from each of `names` to a text of at most `pixels`. Different names get different texts. */
export function shortened(names, pixels, widthOf) {
  const entries = [...new Set(names)].map((name) => ({ name, bare: name.replace(SCHEME, ""), places: [] }));
  const clashes = () => [...Map.groupBy(entries, ({ text }) => text).values()].filter(({ length }) => length > 1);
  // In sorted order, a name's most similar rival is next to it.
  const tellApart = (group) =>
    group.toSorted((a, b) => (a.bare < b.bare ? -1 : 1)).forEach((entry, index, sorted) => {
      const rivals = [sorted[index - 1], sorted[index + 1]].filter(Boolean);
      entry.places.unshift(Math.max(0, ...rivals.map(({ bare }) => sharedStart([...entry.bare], [...bare]))));
      entry.text = fit(entry, pixels, widthOf);
    });
  tellApart(entries);
  clashes().forEach(tellApart);
  clashes().flat().forEach((entry, index) => {
    const number = ` #${index + 1}`;
    entry.text = fit(entry, pixels - widthOf(number), widthOf) + number;
  });
  return new Map(entries.map(({ name, text }) => [name, text]));
}

/** Shows the elements' texts within `pixels`. The whole text stays in the page, for a screen reader and for copying. */
export function fitNames(elements, pixels = elements[0]?.clientWidth) {
  const names = elements.map(({ textContent }) => textContent);
  const task = JSON.stringify([pixels, names]);
  if (!names.length || !pixels || fitted.get(elements[0]) === task) return;
  for (const element of elements) fitted.delete(element);
  fitted.set(elements[0], task);
  const texts = shortened(names, pixels - 1, measurer(elements[0].parentNode));
  const { fontSize } = getComputedStyle(elements[0].parentNode);
  elements.forEach((element, place) => {
    const text = texts.get(names[place]);
    setAttribute(element, "data-short", text === names[place] ? undefined : text);
    element.style.setProperty("--name-size", fontSize);
  });
}

/** `places` are those of the letters that tell the name from its rivals. */
function fit({ name, bare, places }, pixels, widthOf) {
  if (widthOf(name) <= pixels) return name;
  const letters = [...bare];
  for (let length = Math.min(letters.length, Math.floor(pixels / 4)); ; length--) {
    const text = cut(letters, [...new Set(places)], Math.max(length, FEWEST_LETTERS));
    if (length <= FEWEST_LETTERS || widthOf(text) <= pixels) return text;
  }
}

/** Leaves out the middle, unless that is where one of `places` is. */
function cut(letters, places, length) {
  if (letters.length <= length) return letters.join("");
  const part = (from, to) => letters.slice(from, to).join("");
  if (places.length > 1) {
    const size = Math.floor((length - 3) / 2);
    const [first, second] = places.map((place) => wordStart(letters, place, size)).sort((a, b) => a - b);
    return `${first ? "…" : ""}${part(first, first + size)}…${part(second, second + size)}${second + size < letters.length ? "…" : ""}`;
  }
  const half = Math.floor(length / 2);
  if (places[0] < half / 2) return `${part(0, length - half - 1)}…${part(-half)}`;
  const start = wordStart(letters, places[0], length - 2);
  if (start === 0) return `${part(0, length - 2)}…${part(-1)}`;
  if (letters.length - start >= length) return `…${part(start, start + length - 2)}…`;
  const tail = Math.max(letters.length - start, half);
  const head = length - tail - 1;
  return `${head > 2 ? part(0, head) : ""}…${part(-tail)}`;
}

/** Where the word at `place` starts, or as near to that as lets `size` letters show `place` and the letter after it. */
function wordStart(letters, place, size) {
  let start = place;
  while (start > Math.max(place + 2 - size, 0) && WORD.test(letters[start - 1])) start--;
  return start;
}

function sharedStart(one, other) {
  const place = one.findIndex((letter, index) => letter !== other[index]);
  return place < 0 ? one.length : place;
}
