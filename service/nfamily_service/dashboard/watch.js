// All that the page knows about one graph, kept current. It draws nothing.

import { get, hasToken, results } from "./api.js";
import { assignSeries } from "./palette.js";
import { Timeline } from "./timeline.js";

const STATUS_MS = 1000;
const RETRY_MS = 1500;
const REACH_MS = 5000;
const REACHED = 40;
const HISTORY_PAGE = 500;

export const isAlive = ({ state }) => !["failed", "stopped", "gone"].includes(state);

export class Watch {
  result = null;
  timeline = new Timeline();
  series = new Map();
  labels = new Map();
  graphs = null;
  failure = null;
  reach = null;
  spanMs = Infinity;
  #picked = {};
  #stopping = new AbortController();
  #asked = { node: null, version: null, at: 0, pending: false };

  constructor(graph, onChange) {
    this.graph = graph;
    this.onChange = onChange;
    this.#repeat(STATUS_MS, () => this.#readStatus());
    this.#repeat(RETRY_MS, () => this.#follow());
  }

  get status() {
    return this.graphs?.find(({ graph }) => graph === this.graph);
  }

  /** Aborts when the page leaves this graph. */
  get signal() {
    return this.#stopping.signal;
  }

  /** The node that the reader looked up, or the influencer that they picked while it is one; otherwise the best. */
  get chosen() {
    if (this.#picked.evenIfNoSeed) return this.#picked.node;
    const influencers = this.result?.influencers ?? [];
    return (influencers.find(({ node }) => node === this.#picked.node) ?? influencers[0])?.node;
  }

  /** What the charts over time show. */
  get points() {
    return this.timeline.within(this.spanMs);
  }

  get workerAlive() {
    return this.status !== undefined && isAlive(this.status);
  }

  get locked() {
    return this.failure?.status === 401 || (this.failure?.status === 403 && hasToken());
  }

  pick(node, { evenIfNoSeed = false } = {}) {
    this.#picked = { node, evenIfNoSeed };
    this.#changed();
  }

  noteLabels(nodes) {
    for (const { node, label } of nodes) {
      if (label) this.labels.set(node, label);
      else this.labels.delete(node);
    }
  }

  stop() {
    this.#stopping.abort();
  }

  async #readStatus() {
    try {
      this.graphs = (await get("graphs", {}, this.#stopping.signal)).graphs;
      this.failure = null;
    } catch (error) {
      this.failure = error;
      if (this.locked) {
        this.onChange();
        this.stop();
      }
    }
    this.#changed();
  }

  /** The history fills the gap that a lost connection left. A failure here also shows in the status. */
  async #follow() {
    // A browser has only six connections to a host, so a hidden tab gives its own back.
    if (document.hidden) return;
    const hiding = new AbortController();
    const signal = AbortSignal.any([this.#stopping.signal, hiding.signal]);
    document.onvisibilitychange = () => hiding.abort();
    for (const result of await this.#missed(signal)) this.#remember(result);
    for await (const result of results(this.graph, signal)) {
      this.result = result;
      this.#remember(result);
      this.series = assignSeries(result.influencers, this.series);
      this.#changed();
    }
  }

  #remember(result) {
    this.timeline.add(result);
    this.noteLabels(result.influencers);
  }

  /** The results since the one in hand, oldest first; at first, the whole history. */
  async #missed(signal) {
    const [missed, query] = [[], { graph: this.graph, limit: HISTORY_PAGE }];
    do {
      const page = await get("history", query, signal);
      missed.push(...page.results);
      query.before = page.next;
    } while (query.before > (this.result?.version ?? 0));
    return missed.reverse();
  }

  /** A question costs the worker a copy of the graph, so the same one is repeated only now and then. */
  async #askReach() {
    const [node, asked] = [this.chosen, this.#asked];
    if (node === undefined || asked.pending || document.hidden) return;
    if (this.failure || !this.workerAlive || this.status.state === "starting") return;
    const outdated = asked.version !== this.result.version || this.reach?.error;
    if (node === asked.node && !(outdated && performance.now() - asked.at > REACH_MS)) return;
    this.#asked = { node, version: this.result.version, at: performance.now(), pending: true };
    const query = { graph: this.graph, node, limit: REACHED };
    this.reach = await get("reach", query, this.#stopping.signal).catch((error) => ({ node, error: error.message }));
    this.#asked.pending = false;
    this.#changed();
  }

  #changed() {
    if (this.#stopping.signal.aborted) return;
    this.onChange();
    this.#askReach();
  }

  async #repeat(pauseMs, step) {
    while (!this.#stopping.signal.aborted) {
      await step().catch(() => {});
      await new Promise((resume) => setTimeout(resume, pauseMs));
    }
  }
}
