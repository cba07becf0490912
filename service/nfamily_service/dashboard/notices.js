// The state of things in plain words: the badge in the header, and the notices above the panels.

import { hasToken } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { duration, plural } from "./format.js";

// A worker is always a moment behind a busy stream; only a longer time is news.
const BEHIND_SECONDS = 5;
const TROUBLE = {
  waiting: ["warn", "is waiting for a server"],
  failed: ["bad", "has failed"],
  stopped: ["bad", "has been stopped"],
  gone: ["bad", "is gone"],
};

export function drawNotices(watch) {
  const { label, tone, warning, stale } = condition(watch);
  byId("state").dataset.tone = tone;
  byId("warning").dataset.tone = tone === "good" ? "quiet" : tone;
  setText(byId("state"), label);
  setText(byId("warning"), warning ?? "");
  byId("warning").hidden = !warning;
  document.body.classList.toggle("stale", Boolean(stale));

  const { locked, result } = watch;
  byId("token-needed").hidden = !locked;
  const hint = hasToken() ? "That token was not accepted." : "This service has a read token.";
  setText(byId("token-hint"), `${hint} Enter it to see the influencers; it stays in this tab.`);

  byId("no-events").hidden = locked || result?.nodes !== 0;
  setText(byId("no-events-title"), result?.events.read ? "The graph is empty" : "No events yet");
  setText(byId("curl"), curlLine(watch.graph));
  byId("figures").hidden = locked || !result?.events.read;
  byId("panels").hidden = locked || !result?.nodes;
  drawDoubts(locked ? [] : (result?.notices ?? []));
}

/** The result's own notices. They are advice on the settings, not an outage, so the badge stays as it is. */
function drawDoubts(notices) {
  const list = byId("doubts");
  const items = notices.map(({ code, message }) => {
    const title = code.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
    return html("li", {}, html("b", {}, `${title}: `), message);
  });
  if (list.textContent !== items.map((item) => item.textContent).join("")) list.replaceChildren(...items);
  list.hidden = !items.length;
}

function condition({ locked, failure, graphs, status, graph, result, tag, lacksTag }) {
  if (locked) return { label: "Token needed", tone: "warn" };
  if (failure) {
    const cause = failure.status ? `The API says: ${failure.message}.` : "The API does not answer.";
    return { label: "Disconnected", tone: "bad", stale: true, warning: `${cause} This page keeps trying.` };
  }
  if (!graphs) return { label: "Connecting", tone: "quiet" };
  if (!status) {
    const warning = `No worker has run for the graph “${graph}”. Start one with nfamily up or nfamily worker.`;
    return { label: "No worker", tone: "warn", warning };
  }
  const aged = result && status.age_seconds !== null;
  const age = aged ? ` The result is stale: it was current ${duration(status.age_seconds)} ago.` : "";
  const cause = status.detail ? `: ${status.detail}` : "";
  if (status.state in TROUBLE) {
    const [tone, words] = TROUBLE[status.state];
    return { label: `Worker ${status.state}`, tone, stale: true, warning: `The worker ${words}${cause}.${age}` };
  }
  if (lacksTag) return { label: "Live", tone: "good", warning: `No edge of the graph has the topic “${tag}” at present.` };
  const starting = { label: "Starting", tone: "quiet" };
  if (!result) return { ...starting, warning: `The worker is starting and has no result yet${cause}.` };
  if (status.state === "starting" && cause) return { ...starting, warning: `The worker is starting${cause}.${age}` };
  if ((status.age_seconds ?? Infinity) > BEHIND_SECONDS) {
    const lag = status.lag ? ` by ${plural(status.lag, "event")}` : "";
    return { label: "Worker behind", tone: "warn", warning: `The worker is behind${lag}${cause}.${age}` };
  }
  if (status.detail) return { label: "Live", tone: "good", warning: `Some events do not count yet${cause}.` };
  return { label: "Live", tone: "good" };
}

function curlLine(graph) {
  const address = new URL("v1/events", location.href);
  if (graph !== "default") address.searchParams.set("graph", graph);
  return [
    `curl '${address.href.replaceAll("'", "%27")}'`,
    ...(hasToken() ? ['-H "Authorization: Bearer $NFAMILY_WRITE_TOKEN"'] : []),
    `-d '{"source": "ana", "target": "bo"}'`,
  ].join(" \\\n  ");
}
