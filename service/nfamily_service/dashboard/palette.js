export const SERIES = 10;

/** A colour's number for each of the leading nodes. A node keeps the one that it had in `previous`. */
export function assignSeries(influencers, previous) {
  const leaders = influencers.slice(0, SERIES).map(({ node }) => node);
  const kept = new Set(leaders.map((node) => previous.get(node)));
  const free = [...Array(SERIES).keys()].filter((series) => !kept.has(series));
  return new Map(leaders.map((node) => [node, previous.get(node) ?? free.shift()]));
}
