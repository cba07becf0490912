// All that the page knows about one graph, or one of its tags, kept current. It draws nothing.

import { get, hasToken, messages } from "./api.js";
import { assignSeries } from "./palette.js";
import { Timeline } from "./timeline.js";

const STATUS_MS = 1000;
const RETRY_MS = 1500;
const REACH_MS = 5000;
const REACHED = 40;
const TOPICS_MS = 3000;
const TOPICS = 16;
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
  topics = null;
  topicSought = "";
  /** Whether the graph has no edge with the tag. */
  lacksTag = false;
  spanMs = Infinity;
  #erasures;
  #picked = {};
  #stopping = new AbortController();
  #asked = { node: null, version: null, at: 0, pending: false };

  constructor(graph, tag, onChange) {
    this.graph = graph;
    this.tag = tag;
    this.onChange = onChange;
    this.#repeat(STATUS_MS, () => this.#readStatus());
    this.#repeat(RETRY_MS, () => this.#follow());
    this.#repeat(TOPICS_MS, () => this.#readTopics());
  }

  /** What every request names. */
  get scope() {
    return this.tag ? { graph: this.graph, tag: this.tag } : { graph: this.graph };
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

  seekTopics(text) {
    this.topicSought = text;
    this.#readTopics().catch(() => {});
  }

  stop() {
    this.#stopping.abort();
  }

  async #readStatus() {
    try {
      this.graphs = (await get("graphs", {}, this.#stopping.signal)).graphs;
      this.failure = null;
      // Only a new page is sure to hold nothing of somebody who has been erased.
      const erasures = this.status?.erasures ?? 0;
      if (erasures > this.#erasures) location.reload();
      this.#erasures = erasures;
    } catch (error) {
      this.failure = error;
      if (this.locked) {
        this.onChange();
        this.stop();
      }
    }
    this.#changed();
  }

  /** The worker has them, so a list that it cannot renew stays as it was. */
  async #readTopics() {
    if (document.hidden || (this.status && !this.workerAlive) || !(this.lacksTag || this.result?.settings.tags)) return;
    const q = this.topicSought;
    const topics = await get("tags", { graph: this.graph, q, limit: TOPICS }, this.#stopping.signal);
    if (q === this.topicSought) this.topics = topics;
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
    for await (const message of messages(this.scope, signal)) {
      if (message.code && message.code !== "unknown_tag") continue;
      this.lacksTag = Boolean(message.code);
      this.result = this.lacksTag ? null : message;
      if (this.result) {
        this.#remember(message);
        this.series = assignSeries(message.influencers, this.series);
      }
      if (!this.topics) this.seekTopics(this.topicSought);
      this.#changed();
    }
  }

  #remember(result) {
    this.timeline.add(result);
    this.noteLabels(result.influencers);
  }

  /** The results since the one in hand, oldest first; at first, the whole history. */
  async #missed(signal) {
    const [missed, query] = [[], { ...this.scope, limit: HISTORY_PAGE }];
    do {
      // Of a tag that the graph lacks, the stream tells.
      const page = await get("history", query, signal).catch((error) => (this.tag && error.status ? { results: [] } : Promise.reject(error)));
      missed.push(...page.results);
      query.before = page.next;
    } while (query.before > (this.result?.version ?? 0));
    return missed.reverse();
  }

  /** A question costs the worker a copy of the graph, so the same one is repeated only now and then. */
  async #askReach() {
    const [node, asked] = [this.chosen, this.#asked];
    if (node === undefined || !this.result || asked.pending || document.hidden) return;
    if (this.failure || !this.workerAlive || this.status.state === "starting") return;
    const outdated = asked.version !== this.result.version || this.reach?.error;
    if (node === asked.node && !(outdated && performance.now() - asked.at > REACH_MS)) return;
    this.#asked = { node, version: this.result.version, at: performance.now(), pending: true };
    const query = { ...this.scope, node, limit: REACHED };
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
