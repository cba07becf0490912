"""`error`, `bound` and `notices`, against every world of a small graph."""

import random
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from nfamily import Settings, Tracker
from tests.support.random_events import random_events

NODES, EDGES, K = 9, 12, 2


class SmallGraph:
    """Knows the exact spread of any seeds under independent cascade."""

    def __init__(self, random_seed):
        chance = random.Random(random_seed)
        pairs = chance.sample([(u, v) for u in range(NODES) for v in range(NODES) if u != v], EDGES)
        p = np.array([chance.choice([0.1, 0.3, 0.5, 0.8, 1]) for _ in pairs])
        self.events = [{"source": u, "target": v, "p": each} for (u, v), each in zip(pairs, p.tolist(), strict=True)]
        self.nodes = sorted({node for pair in pairs for node in pair})
        live = np.array(list(product([False, True], repeat=EDGES)))
        self.chances = np.where(live, p, 1 - p).prod(axis=1)
        self.reaches = np.tile(np.eye(NODES, dtype=bool), (len(live), 1, 1))  # by world, seed and node
        for _ in range(NODES):
            for edge, (u, v) in enumerate(pairs):
                self.reaches[:, :, v] |= self.reaches[:, :, u] & live[:, edge, None]
        self.spread = cache(self._spread)
        self.best = max(map(self.spread, combinations(self.nodes, K)))

    def _spread(self, seeds):
        return float(self.chances @ self.reaches[:, [int(seed) for seed in seeds]].any(axis=1).sum(axis=1))

    def gains(self, seeds):
        return np.diff([self.spread(tuple(seeds[:count])) for count in range(len(seeds) + 1)])


@cache
def runs(samples, method="rrs", graphs=20, each=25):
    return [
        (graph, Tracker(k=K, samples=samples, method=method, random_seed=each * number + run).apply(graph.events))
        for number, graph in enumerate(map(SmallGraph, range(graphs)))
        for run in range(each)
    ]


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize(("samples", "typical"), [(0.5, 0.2), (3, 0.2), (64, 0.5), ("auto", 0.7)])
def test_the_bound_holds_as_often_as_it_claims(samples, typical):
    failures = [result.bound > graph.spread(tuple(result.seeds)) / graph.best + 1e-9 for graph, result in runs(samples)]
    assert np.mean(failures) <= 0.01
    assert np.median([result.bound for _, result in runs(samples)]) >= typical


@pytest.mark.parametrize("options", [(64,), (100.5,), ("auto",), (2048, "celf", 10, 10)])
def test_gains_are_off_by_about_their_errors(options):
    scores = []
    for graph, result in runs(*options):
        for seed, truth in zip(result.influencers, graph.gains(result.seeds), strict=True):
            if seed.error:
                scores.append((seed.gain - truth) / seed.error)
            else:
                assert seed.gain == pytest.approx(truth, abs=0.1)
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.2
    assert np.mean(np.abs(scores) < 2) > 0.92


@pytest.mark.parametrize("samples", [0.5, 3, 64, 512, "auto"])
def test_the_spread_is_within_3_percent_or_says_that_it_may_not_be(samples):
    silently_off = [
        abs(result.spread / graph.spread(tuple(result.seeds)) - 1) > 0.03 and "undersampled" not in codes(result)
        for graph, result in runs(samples)
    ]
    assert np.mean(silently_off) <= 0.01
    assert samples != "auto" or not any(result.notices for _, result in runs(samples))


def test_what_is_sure_has_no_error():
    for options in ({}, {"samples": 2}, {"model": "mia"}, {"method": "celf"}):
        result = Tracker(k=1, **options).apply([{"source": "a", "target": fan} for fan in "bcd"])
        assert (result.spread, result.influencers[0].error) == (4, 0)


@pytest.mark.parametrize("options", [{"model": "mia"}, {"method": "celf"}, {"depth": 2}])
def test_a_method_without_a_bound_gives_none(options):
    assert Tracker(k=1, **options).apply({"source": "a", "target": "b"}).to_dict()["bound"] is None


@pytest.mark.parametrize("random_seed", range(20))
def test_the_spread_lies_between_the_seeds_and_the_nodes_at_any_level(random_seed):
    ring = [{"source": node, "target": (node + 1) % 20, "p": 1} for node in range(20)]
    result = Tracker(k=3, samples=0.1, random_seed=random_seed).apply(ring)
    assert 3 <= result.spread <= 20
    assert "undersampled" in codes(result)


def test_a_seed_is_not_chosen_for_having_drawn_a_sketch_of_its_own():
    loners = [{"op": "add_node", "node": node} for node in range(1000)]
    assert Tracker(k=10, samples=0.05).apply(loners).spread == pytest.approx(10)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("samples", [0.7, 1, 2, 5.5])
def test_errors_bound_and_notices_do_not_depend_on_the_past(samples, model):
    settings = Settings(k=5, samples=samples, model=model, weights="uniform:0.3")
    tracker = Tracker(settings)
    for result in tracker.replay(random_events(7, nodes=150, count=800), batch=4):
        fresh = Tracker.restore(tracker.snapshot(), settings).result
        assert [seed.error for seed in result.influencers] == [seed.error for seed in fresh.influencers]
        assert (result.bound, result.notices) == (fresh.bound, fresh.notices)


@pytest.mark.parametrize("options", [{}, {"k": 1}, {"method": "celf", "samples": 256, "k": 3}])
def test_a_giant_part_is_noticed_and_names_the_way_out(options, caplog):
    tracker = Tracker(weights="uniform:0.5", **options)
    result = tracker.apply(heavy_tailed(300, 2000))
    tracker.apply({"source": "a", "target": "b"})
    assert codes(result) == ["saturated"]
    assert "--weights forecast" in result.notices[0].message
    assert caplog.text.count("giant part") == 1


def test_a_giant_part_is_noticed_under_mia():
    ring = [{"source": node, "target": (node + 1) % 40, "p": 1} for node in range(40)]
    assert codes(Tracker(model="mia", k=2).apply(ring)) == ["saturated"]


@pytest.mark.parametrize("k", [1, 30])
def test_a_star_is_no_giant_part(k):
    star = edge_list([str(node) for node in range(501)], np.zeros(500), np.arange(1, 501))
    assert Tracker(k=k).apply(star).notices == ()


def test_mostly_late_comes_and_goes_with_the_recent_events():
    tracker = Tracker(window="1m")

    def send(count, time):
        return codes(tracker.apply([{"source": "a", "target": "b", "time": time}] * count))

    assert [send(10, 3600) for _ in range(100)] == [[]] * 100
    assert (send(10, 0), send(200, 0)) == ([], ["mostly_late"])
    tracker = Tracker.restore(tracker.snapshot(), tracker.settings)
    assert (send(1, 3600), send(300, 3600)) == (["mostly_late"], [])
