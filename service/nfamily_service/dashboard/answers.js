// What the cards of the reader's questions have in common.

import { byId, html, setText } from "./dom.js";
import { amount, timeOfDay } from "./format.js";
import { fitNames, fullName, STRUCK_PIXELS } from "./names.js";

const drawn = new Map();

export const interval = ({ low, high }) => (amount(low) === amount(high) ? "" : `${amount(low)} to ${amount(high)}`);

export const figure = (title, value, note) =>
  html("div", {}, html("dt", {}, title), html("dd", { class: "value" }, value), html("dd", { class: "note" }, note));

/** A button that looks the node up. */
export const nodeButton = (node, names, labels) =>
  html(
    "button",
    { type: "button", class: "link", value: node, "data-action": "look-up", title: fullName(node, labels.get(node)) },
    html("bdi", { class: "node" }, names.get(node)),
  );

/** `mark` is "pin" or "exclude". */
export function markButton(node, name, mark) {
  const word = mark === "pin" ? "Pin" : "Exclude";
  return html("button", { type: "button", class: "small", value: node, "data-action": mark, "aria-label": `${word} ${name}` }, word);
}

/** Draws the card `id`. Its answer is built by `build`, and only once, so that a selection in it survives. */
export function drawCard(id, inquiry, { watch, marks }, build) {
  const [card, body] = [byId(id), byId(`${id}-answer`)];
  body.ariaBusy = inquiry.pending;
  setText(byId(`${id}-state`), state(inquiry, watch));
  if (drawn.get(id) !== inquiry.answer) replaceControls(body, inquiry.answer ? build(inquiry.answer, watch) : []);
  drawn.set(id, inquiry.answer);
  for (const button of card.querySelectorAll("[data-action=pin], [data-action=exclude]")) {
    button.ariaPressed = marks.get(button.value) === button.dataset.action;
  }
  fitNames([...body.querySelectorAll(".node")]);
  fitNames([...body.querySelectorAll(".struck")], STRUCK_PIXELS);
}

/** Replaces the children. Focus passes to the same control among the new ones, or else to the card's heading. */
export function replaceControls(parent, children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const top = parent.querySelector(".scroller")?.scrollTop;
  parent.replaceChildren(...children);
  parent.querySelector(".scroller")?.scrollTo({ top });
  if (!focused) return;
  const card = parent.closest(".card");
  const same = ({ value, dataset }) => value === focused.value && dataset.action === focused.dataset.action;
  ([...card.querySelectorAll("button")].find(same) ?? card.querySelector("h2")).focus({ preventScroll: true });
}

function state({ pending, error, answer, answeredAt }, { result }) {
  if (pending) return "Asking the worker…";
  if (error) return `No answer: ${error.status ? error.message : "the API does not answer"}.`;
  if (!answer) return "";
  const model = result.settings.model === "mia" ? ", under independent cascade" : "";
  return `As of ${timeOfDay(answeredAt)}${model}.`;
}
