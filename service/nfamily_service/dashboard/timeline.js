// Past results by event time: the end of each one's window or, without a window, when it was computed.

const LENGTH = 1200;
const MOVES_MS = 10_000;

export class Timeline {
  #points = [];
  #recent = [];

  add(result) {
    const computedAt = Date.parse(result.computed_at);
    const point = {
      time: result.window ? Date.parse(result.window.end) : computedAt,
      computedAt,
      version: result.version,
      spread: result.spread,
      seeds: result.influencers.map(({ node }) => node),
    };
    const last = this.#points.at(-1);
    if (last && point.version <= last.version) {
      if (computedAt <= last.computedAt) return;
      this.#points.length = this.#recent.length = 0; // The graph was begun again.
    }
    // The empty graph that every history starts with would only squeeze the charts.
    if (this.#points.length === 1 && !last.seeds.length) this.#points.length = this.#recent.length = 0;

    while (this.#points.at(-1)?.time >= point.time) this.#points.pop();
    this.#points.push(point);
    if (this.#points.length > LENGTH) this.#points.splice(leastMissed(this.#points), 1);
    this.#recent.push(point);
    while (this.#recent[1]?.computedAt <= computedAt - MOVES_MS) this.#recent.shift();
  }

  /** The points of the last `spanMs`. The first is the result that held when that span began. */
  within(spanMs) {
    const from = this.#points.at(-1).time - spanMs;
    const first = this.#points.findLastIndex(({ time }) => time <= from);
    return first < 0 ? this.#points : [{ ...this.#points[first], time: from }, ...this.#points.slice(first + 1)];
  }

  /** The point that the ranking is compared with: far enough back on the reader's clock for a move to stay readable. */
  get baseline() {
    return this.#recent[0];
  }
}

/** The place of the point that leaves the smallest gap for its age, as in the server's history. */
function leastMissed(points) {
  const now = points.at(-1).time;
  const losses = points.slice(2).map(({ time }, place) => (time - points[place].time) / (now - points[place].time));
  return 1 + losses.indexOf(Math.min(...losses));
}
