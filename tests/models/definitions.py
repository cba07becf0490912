"""The paper's definitions the slow way: every simple path is listed, and probabilities are exact fractions."""

from fractions import Fraction
from functools import cache
from math import prod

from tests.support.reference_graph import key


def exact(p):
    """The fraction that a float stands for: 1/3 for 0.333…, and its own value if there is no simple one."""
    simple = Fraction(p).limit_denominator(1000)
    return simple if abs(simple - Fraction(p)) < 1e-15 else Fraction(p)


class Definitions:
    """A `ReferenceGraph` as it stands now."""

    def __init__(self, reference):
        self.nodes, self.theta = reference.nodes, exact(reference.settings.theta)
        self.p = {edge: exact(p) for edge, p in reference.probabilities().items()}
        self.paths = {}  # the MIP of each pair, with its probability, if that reaches theta
        for node in self.nodes:
            self._walk((node,), Fraction(1))
        self._spread = cache(self._uncached_spread)

    def _walk(self, path, p):
        def merit(path, p):
            return -p, len(path), [key(node) for node in path]

        known = self.paths.get((path[0], path[-1]))
        if known is None or merit(path, p) < merit(*known):
            self.paths[path[0], path[-1]] = path, p
        for (source, target), onward in self.p.items():
            if source == path[-1] and target not in path and p * onward >= self.theta:
                self._walk((*path, target), p * onward)

    def miia(self, root):
        return {source: found for (source, target), found in self.paths.items() if target == root}

    def mioa(self, root):
        return {target: found for (source, target), found in self.paths.items() if source == root}

    def one_family(self, node):
        return self.miia(node).keys() | self.mioa(node).keys()

    def two_family(self, node):
        return {other for member in self.one_family(node) for other in self.one_family(member)}

    def regions(self, origin, additive, seeds, depth):
        """1-IR to `depth`-IR of one update."""
        two_family = cache(self.two_family)

        def two_families(nodes):
            return set().union(*map(two_family, nodes))

        regions = [set(self.miia(origin))]
        regions.append(two_families(regions[0] if additive else regions[0] & seeds))
        while len(regions) < depth:
            regions.append(two_families(two_families(regions[-1]) & seeds))
        return regions[:depth]

    def spread(self, seeds):
        """Under MIA."""
        return self._spread(frozenset(seeds))

    def _uncached_spread(self, seeds):
        def active(node, edges):
            if node in seeds:
                return 1
            return 1 - prod(1 - active(edge[0], edges) * self.p[edge] for edge in edges if edge[1] == node)

        roots = {target for source, target in self.paths if source in seeds}
        return sum(active(root, [path[:2] for path, _ in self.miia(root).values() if path[1:]]) for root in roots)


def infected_regions(old, new, seeds, depth):
    """1-IR to `depth`-IR of the batch that leads from `old` to `new`: the union over its updates, one by one."""
    updates = {(node, False) for node in old.nodes - new.nodes} | {(node, True) for node in new.nodes - old.nodes}
    for edge in old.p.keys() | new.p.keys():
        if rise := new.p.get(edge, 0) - old.p.get(edge, 0):
            updates.add((edge[0], rise > 0))
    each = [(new if additive else old).regions(origin, additive, set(seeds), depth) for origin, additive in updates]
    return [set().union(*(regions[level] for regions in each)) for level in range(depth)]


def greedy(spread, candidates, k, start=()):
    """Algorithm 1, for any `spread` of a list of seeds."""
    seeds = list(start)
    while len(seeds) < k and (others := set(candidates) - set(seeds)):
        seeds.append(min(others, key=lambda node: (-spread([*seeds, node]), key(node))))
    return seeds


def gains(spread, seeds):
    return [spread(seeds[: rank + 1]) - spread(seeds[:rank]) for rank in range(len(seeds))]


def algorithm_2(spread, nodes, k, kept):
    """With every gain in the queue current."""
    while True:
        seeds = greedy(spread, greedy(spread, nodes, k, kept), k)
        extended = gains(spread, greedy(spread, nodes, k + 1, seeds))
        if len(extended) <= k or extended[-1] <= extended[-2]:
            return seeds
        kept = seeds[:-1]
