"""Plans, blockers and scores, against samples that share no code with them."""

import numba
import numpy as np
import pytest
from scipy import sparse

from benchmarks.answers import blocking
from benchmarks.datasets import DATASETS
from nfamily import Tracker
from tests.support.data import data_file, dataset

pytestmark = pytest.mark.slow


@numba.njit
def reverse_reachable(starts, sources, p, targets, random):
    """The plain way: every coin is tossed."""
    bounds, found, seen_in = [0], [np.int32(0)][:0], np.full(len(starts), -1)
    for number, target in enumerate(targets):
        done, seen_in[target] = len(found), number
        found.append(np.int32(target))
        while done < len(found):
            for row in range(starts[found[done]], starts[found[done] + 1]):
                if random.random() < p[row] and seen_in[sources[row]] != number:
                    seen_in[sources[row]] = number
                    found.append(np.int32(sources[row]))
            done += 1
        bounds.append(len(found))
    return np.array(found), np.array(bounds)


class Sample:
    def __init__(self, graph, values, count, random):
        nodes, self.each = len(graph.ids), values.sum() / count
        incoming = sparse.csr_array((graph.p, graph.targets, graph.offsets), (nodes, nodes)).tocsc()
        targets = random.choice(nodes, count, p=values / values.sum())
        found, bounds = reverse_reachable(incoming.indptr, incoming.indices, incoming.data, targets, random)
        self.sets = sparse.csr_array((np.ones(len(found)), found, bounds), (count, nodes))
        self.holders = self.sets.tocsc()

    def _held(self, seed):
        return self.holders.indices[self.holders.indptr[seed] : self.holders.indptr[seed + 1]]

    def spread(self, seeds):
        return self.each * len(np.unique(np.concatenate([self._held(seed) for seed in seeds])))

    def greedy(self, include, prices, k, budget, divisor):
        gains, is_open, seeds = self.sets.sum(axis=0), np.ones(self.sets.shape[0], bool), []

        def take(seed):
            held = self._held(seed)
            gains[:] -= self.sets[held[is_open[held]]].sum(axis=0)
            is_open[held] = False
            seeds.append(seed)

        for seed in include:
            take(seed)
        while len(seeds) < k + len(include) and (merits := np.where(prices <= budget, gains / divisor, 0)).any():
            take(int(merits.argmax()))
            budget -= prices[seeds[-1]]
        return seeds


@pytest.mark.parametrize(("name", "sketches"), [("digg", 1_700_000), ("slashdot", 650_000)])
def test_plans_reach_99_percent_of_an_independent_greedy(name, sketches):
    tracker, random = Tracker(), np.random.default_rng(0)
    top, graph = tracker.apply(dataset(name)).seeds, tracker.freeze()
    place, nodes = {node: index for index, node in enumerate(graph.ids)}, len(graph.ids)
    costs = dict(zip(graph.ids, (1 + np.diff(graph.offsets) / 20).tolist(), strict=True))
    customers = random.choice(sorted(graph.ids), 300, replace=False).tolist()
    valued = {customer: float(random.lognormal()) for customer in customers}
    kinds = [
        (None, [{}, {"include": top[5:8]}, {"exclude": top[:10]}, {"costs": costs, "budget": 150}]),
        (customers, [{"k": 10}]),
        (valued, [{"k": 10}, {"include": top[:1], "exclude": top[1:4], "costs": costs, "budget": 40}]),
    ]
    for audience, questions in kinds:
        values = np.full(nodes, float(audience is None))
        for customer in audience or ():
            values[place[customer]] = valued[customer] if audience is valued else 1
        chosen_on, scored_on = (Sample(graph, values, sketches, random) for _ in range(2))
        for question in questions:
            plan, include = tracker.plan(audience=audience, **question), [place[n] for n in question.get("include", [])]
            prices = np.array([question.get("costs", {}).get(node, 1.0) for node in graph.ids])
            prices[[place[node] for node in question.get("exclude", [])]] = np.inf
            k, budget = question.get("k", 1000 if "budget" in question else 30), question.get("budget", 1e9)
            rivals = [chosen_on.greedy(include, prices, k, budget, divisor) for divisor in (1, prices)]
            best = scored_on.spread(max(rivals, key=chosen_on.spread))
            found = scored_on.spread(include + [place[seed] for seed in plan.seeds])
            print(name, audience and type(audience).__name__, sorted(question), f"{found / best:.4f}")
            assert found >= 0.99 * best, question.keys()
            assert plan.spread == pytest.approx(found, rel=0.03)


@pytest.mark.parametrize("name", ["nethept", "digg", "slashdot"])
def test_blockers_leave_less_than_those_of_the_highest_degree(name):
    left = blocking(name, data_file(DATASETS[name].file).parent)
    print(left)
    assert left["contain"] < 0.99 * min(left["by degree"], left["neighbours by degree"])
    assert left["as reported"] == pytest.approx(left["contain"], rel=0.02)
    assert name != "nethept" or left["contain"] <= 204


@pytest.mark.parametrize("name", ["epinions", "slashdot"])
def test_scores_are_close_and_their_errors_honest_for_nodes_of_every_size(name):
    tracker, random = Tracker(), np.random.default_rng(0)
    tracker.apply(dataset(name))
    graph, level = tracker.freeze(), 20
    nodes, found = len(graph.ids), tracker.scores(graph.ids)
    counts = sum(Sample(graph, np.ones(nodes), nodes, random).sets.sum(axis=0) for _ in range(level))
    spreads, errors = found["spread"].to_numpy(), found["error"].to_numpy()
    differences, top = abs(spreads - counts / level), np.argsort(-spreads)[:1000]
    is_covered = differences <= 1.96 * np.sqrt(errors**2 + spreads / level)
    print(name, np.mean(differences[top] / spreads[top]), is_covered[top].mean())
    assert np.mean(differences[top] / spreads[top]) < 0.05
    for group in (top, (errors > 0) & (spreads < 3), (spreads >= 3) & (spreads < 10), spreads >= 10):
        print(is_covered[group].mean())
        assert is_covered[group].mean() >= 0.92
