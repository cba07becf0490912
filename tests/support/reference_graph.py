"""What a sequence of events means, in plain Python: dictionaries, and a window that filters every time it moves."""

import math
from collections import Counter, defaultdict
from functools import cache

from xxhash import xxh3_64_intdigest

MASK = 2**64 - 1


def key(name):
    """An id's hash. Of two nodes that tie, the one with the smaller key wins."""
    return xxh3_64_intdigest(name.encode()) - 2**63


def mix(first, second):
    bits = (first * 0x9E3779B97F4A7C15 + second) & MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & MASK
    return bits ^ bits >> 31


def fraction(bits):
    return (bits >> 32) / 2**32


def rounded_up(number):
    """To five significant bits."""
    unit = 2 ** max(number.bit_length() - 5, 0)
    return math.ceil(number / unit) * unit


def active_quarters(occurrences):
    """Each occurrence is a target, and an age as a share of the window."""
    return (len({min(int(4 * age), 3) for _, age in occurrences}) / 4) ** 0.75


def forecast_share(occurrences):
    a, b, c, d = (
        math.sqrt(len({target for target, age in occurrences if start <= age < end}))
        for start, end in ((0, 1 / 32), (1 / 32, 1 / 4), (1 / 4, 1 / 2), (1 / 2, 2))
    )
    forecast = (1.5 * a + b + c + d) ** 2 / 3.5
    return min(math.floor(8 * forecast / len({target for target, _ in occurrences}) + 0.5), 8) / 8


class ReferenceGraph:
    """Takes events as dictionaries whose `time`, under a window, is in Unix milliseconds."""

    def __init__(self, settings):
        self.settings = settings
        self.edge_key = cache(self._edge_key)
        self.times = {}  # by edge, a time and a weight for each occurrence
        self.given = {}
        self.declared = set()
        self.ineligible = set()
        self.end = -math.inf
        self.counts = Counter(read=0, ignored=0, late=0, rejected=0, filtered=0, duplicates=0, erased=0)

    @property
    def nodes(self):
        return self.declared | {node for edge in self.times for node in edge}

    @property
    def candidates(self):
        return self.nodes - self.ineligible - self.settings.exclude

    def _edge_key(self, source, target):
        return mix(mix(self.settings.random_seed, key(source)), key(target))

    @property
    def has_ages(self):
        return bool(self.settings.half_life or (self.settings.window and self.settings.weights in ("auto", "forecast")))

    def count(self, edge):
        """Its occurrences, each by its weight and its age, in units of 2 ** -30 and up to 2 ** 32."""
        units = (round(min(weight, 2**32) * 2**30) // 2 ** self._halvings(time) for time, weight in self.times[edge])
        return min(sum(units) / 2**30, 2**32)

    def _halvings(self, time):
        if not self.has_ages:
            return 0
        age = self.end - time
        if self.settings.half_life:
            return min(age // self.settings.half_life_ms, 30)
        return sum(
            age >= self.settings.window_ms / divisor for divisor in (16 if self.settings.weights == "auto" else 32, 4)
        )

    def strengths(self):
        """Under `auto` or `forecast`, in units of 2 ** -30."""
        window, ages = self.settings.window_ms, defaultdict(list)
        for (source, target), times in self.times.items() if window else ():
            ages[source] += [(target, (self.end - time) / window) for time, _ in times]
        rate, rule = (2, active_quarters) if self.settings.weights == "auto" else (1, forecast_share)
        steadiness = {source: rule(occurrences) for source, occurrences in ages.items()}
        return {
            edge: int(-math.expm1(-rate * self.count(edge)) * steadiness.get(edge[0], 1) * 2**30) for edge in self.times
        }

    def probabilities(self):
        rule, parameter = self.settings._weight_rule.name, self.settings._weight_rule.number
        in_degree = Counter(target for _, target in self.times)
        strengths, out_strength = self.strengths() if rule in ("auto", "forecast") else {}, Counter()
        for (source, _), strength in strengths.items():
            out_strength[source] += strength
        rules = {
            "degree": lambda edge: 1 / in_degree[edge[1]],
            "trivalency": lambda edge: (0.1, 0.01, 0.001)[int(3 * fraction(self.edge_key(*edge)))],
            "frequency": lambda edge: -math.expm1(-self.count(edge) / parameter),
            "auto": lambda edge: strengths[edge] / (2**30 + rounded_up(out_strength[edge[1]])),
            "forecast": lambda edge: rules["auto"](edge),
            "uniform": lambda edge: parameter,
        }
        return {edge: self.given[edge] if edge in self.given else rules[rule](edge) for edge in self.times}

    def as_events(self):
        """Events that build this graph in a tracker with no change of direction, and no window unless ages count."""
        now = self.end - 1 if self.has_ages and self.end > -math.inf else None
        nodes = [{"op": "add_node", "node": node, "time": now} for node in sorted(self.declared)]
        nodes += [
            {"op": "update_node", "node": node, "eligible": False, "time": now} for node in sorted(self.ineligible)
        ]
        return nodes + [
            {"source": edge[0], "target": edge[1], "p": self.given.get(edge), "time": time, "weight": weight}
            for edge, times in self.times.items()
            for time, weight in times
        ]

    def take(self, event):
        self.counts["read"] += 1
        if self.settings.window_ms and event.get("op") != "update_node":
            slide = self.settings.slide_ms
            self.end = max(self.end, event["time"] - event["time"] % slide + slide)
            start = self.end - self.settings.window_ms
            self._keep(lambda edge, time: time >= start)
            if event["time"] < start and event.get("op", "add_edge") == "add_edge":
                self.counts["late"] += 1
                return
        if event.get("op") == "update_node":
            applied = True
            (self.ineligible.discard if event["eligible"] else self.ineligible.add)(event["node"])
        elif "node" in event:
            applied = self._take_node(event["op"], event["node"])
        else:
            edge = (event["source"], event["target"])
            edges = [edge, edge[::-1]] if self.settings.undirected else [edge[::-1] if self.settings.reverse else edge]
            applied = sum(self._take_edge(event, edge) for edge in edges)
        self.counts["ignored"] += not applied

    def _take_node(self, op, node):
        if op == "add_node":
            self.declared.add(node)
            return True
        existed = node in self.nodes
        self.declared.discard(node)
        self._keep(lambda edge, time: node not in edge)
        return existed

    def _take_edge(self, event, edge):
        op = event.get("op", "add_edge")
        if edge[0] == edge[1] or (op != "add_edge" and edge not in self.times):
            return False
        if op == "remove_edge":
            self._keep(lambda other, time: other != edge)
            return True
        if op == "add_edge":
            weight = event.get("weight", 1) if self.settings.weighted else 1
            self.times.setdefault(edge, []).append((event.get("time"), weight))
        if event.get("p") is not None:
            self.given[edge] = event["p"]
        return True

    def _keep(self, wanted):
        kept = {edge: [each for each in times if wanted(edge, each[0])] for edge, times in self.times.items()}
        self.times = {edge: times for edge, times in kept.items() if times}
        self.given = {edge: p for edge, p in self.given.items() if edge in self.times}
