// The list of topics: a graph's tags, each with a link to its own ranking.

import { byId, html, setText } from "./dom.js";
import { count, plural } from "./format.js";

/** The page's address for a graph, or for one of its tags. */
export const addressOf = (graph, tag) => `?${new URLSearchParams(tag ? { graph, tag } : { graph })}`;

export function topicLink(graph, tag, ...more) {
  return html("a", { class: "topic", href: addressOf(graph, tag), title: tag }, html("bdi", {}, tag ?? "All topics"), ...more);
}

export function drawTopics({ graph, tag, result, topics, topicSought, locked }) {
  byId("topics").hidden = locked || !topics;
  if (!topics) return;
  const shown = result?.tag ?? tag;
  const counts = new Map(topics.tags.map(({ tag, occurrences }) => [tag, count(occurrences)]));
  const wanted = [undefined, ...(shown && !counts.has(shown) ? [shown] : []), ...counts.keys()];
  const list = byId("topic-list");
  // Links are made anew only when the topics or their order change, so that one can be clicked while its count runs.
  if (list.dataset.topics !== JSON.stringify([graph, wanted])) {
    list.dataset.topics = JSON.stringify([graph, wanted]);
    const focused = list.contains(document.activeElement) && document.activeElement.href;
    list.replaceChildren(...wanted.map((name) => html("li", {}, topicLink(graph, name, html("span", { class: "count" })))));
    [...list.querySelectorAll("a")].find(({ href }) => href === focused)?.focus();
  }
  list.querySelectorAll("a").forEach((link, place) => {
    link.ariaCurrent = wanted[place] === shown ? "page" : null;
    setText(link.lastChild, counts.get(wanted[place]) ?? "");
  });
  const part = topics.total > counts.size ? `The ${counts.size} busiest of ` : "";
  setText(byId("topics-caption"), `${part}${plural(topics.total, "topic")}${topicSought ? " that match" : ""}, with their events`);
}
