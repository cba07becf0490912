// Past results, thinned to one a second.

const SPACING_MS = 1000;
const LENGTH = 600;
const MOVES_MS = 10_000;

export class Timeline {
  points = [];

  add(result) {
    const { points } = this;
    const point = {
      time: Date.parse(result.computed_at),
      version: result.version,
      spread: result.spread,
      seeds: result.influencers.map(({ node }) => node),
    };
    const last = points.at(-1);
    if (last && point.version <= last.version) {
      if (point.time <= last.time) return;
      points.length = 0; // The graph was begun again.
    }
    // The empty graph that every history starts with would only squeeze the charts.
    if (points.length === 1 && !last.seeds.length) points.pop();
    if (points.length > 1 && points.at(-1).time - points.at(-2).time < SPACING_MS) points.pop();
    points.push(point);
    if (points.length > LENGTH) points.shift();
  }

  /** The point that the ranking is compared with: far enough back for a move to stay readable. */
  get baseline() {
    const limit = this.points.at(-1).time - MOVES_MS;
    return this.points.findLast(({ time }) => time <= limit) ?? this.points[0];
  }
}
