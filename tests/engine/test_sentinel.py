"""Supercritical graphs, whose sketches stop at a sentinel. The plain version draws every sketch whole."""

import random
from itertools import islice

import numpy as np
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from benchmarks.scoring import score
from nfamily import Settings, Tracker
from nfamily.compiled import NONE
from nfamily.methods.sketches import levels
from tests.support.data import dataset
from tests.support.random_events import random_events, ranking, with_eligibility
from tests.support.reference_graph import ReferenceGraph
from tests.support.reference_sketches import greedy


def sketches_of(tracker):
    return tracker._method._index.ranking.sketches


def stops(tracker):
    return sketches_of(tracker).sentinel.node != NONE


def all_that_is_said(result):
    return result.influencers, result.bound, result.notices


def community(name, nodes=400, edges=2400, p=None):
    graph = heavy_tailed(nodes, edges, len(name))
    return [{"source": name + edge.source, "target": name + edge.target, "p": p} for edge in graph]


class Checked:
    """A tracker that is compared with a new one after each batch, and on request with plain Python."""

    def __init__(self, **options):
        self.settings = Settings(**options)
        self.tracker, self.reference = Tracker(self.settings), ReferenceGraph(self.settings)

    def apply(self, events):
        for event in events:
            self.reference.take(event)
        result = self.tracker.apply(events)
        fresh = Tracker.restore(self.tracker.snapshot(), self.settings)
        assert all_that_is_said(result) == all_that_is_said(fresh.result)
        assert stops(self.tracker) == stops(fresh)
        return result

    def compare_with_plain_python(self):
        assert ranking(self.tracker.result) == greedy(self.reference, self.settings.samples)


@pytest.mark.parametrize(
    ("k", "samples", "weights"), [(1, 1, "uniform:0.9"), (4, 0.6, "uniform:0.5"), (30, 1.5, "frequency:2")]
)
def test_a_graph_that_grows_dense_and_thins_again_stays_equal(k, samples, weights):
    checked, rng = Checked(k=k, samples=samples, weights=weights, undirected=True), random.Random(k)
    growth = list(with_eligibility(random_events(k, nodes=300, count=2400), k))
    decay = [{"op": "remove_edge", "source": e["source"], "target": e["target"]} for e in growth if "source" in e]
    stream, stopping, repairs = iter(growth + rng.sample(decay, len(decay))), False, 0
    while batch := list(islice(stream, rng.choice([1, 1, 3, 10, 100]))):
        result = checked.apply(batch)
        stopping = stops(checked.tracker)
        if stopping and result.update.region < result.nodes and (repairs := repairs + 1) == 20:
            checked.compare_with_plain_python()
    assert repairs >= 20, "this should compare repairs with rebuilds"
    assert not stopping


def test_the_sentinel_can_leave_be_excluded_and_be_overtaken():
    checked = Checked(k=5, samples=1, weights="uniform:0.5")
    first = checked.apply(community("a")).seeds[0]
    second = checked.apply([{"op": "update_node", "node": first, "eligible": False}]).seeds[0]
    checked.compare_with_plain_python()
    third = checked.apply([{"op": "remove_node", "node": second}]).seeds[0]
    newcomer = checked.apply([{"source": "new", "target": f"a{node}"} for node in range(400)]).seeds[0]
    checked.compare_with_plain_python()
    assert len({first, second, third, newcomer}) == 4
    assert newcomer == "new"
    assert stops(checked.tracker)


def test_a_second_giant_part_keeps_the_sketches_whole_until_it_is_joined():
    checked = Checked(k=30, samples=0.5, weights="uniform:0.6")
    hub = checked.apply(community("a")).seeds[0]
    seeds = checked.apply(community("bb", 200, 1200)).seeds
    assert not stops(checked.tracker)
    assert {seed[0] for seed in seeds[:2]} == {"a", "b"}
    checked.compare_with_plain_python()
    checked.apply([{"source": hub, "target": next(seed for seed in seeds if seed[0] == "b"), "p": 1}])
    assert stops(checked.tracker)
    checked.compare_with_plain_python()


def test_a_lone_seed_is_not_the_sentinel_if_another_node_is_clearly_better():
    giant = community("a", p=0.6)
    hub = Tracker(k=1).apply(giant).seeds[0]
    better = [{"source": "better", "target": target, "p": 1} for target in [hub, *range(12)]]
    assert Tracker(k=1).apply(giant + better).seeds == ["better"]


@pytest.mark.parametrize(
    "ends",
    [
        pytest.param((np.arange(999), np.arange(1, 1000)), id="a chain"),
        pytest.param((np.r_[1:500, np.zeros(500)], np.r_[np.zeros(499), 500:1000]), id="a star in and a star out"),
    ],
)
def test_large_sketches_alone_are_no_giant_part(ends):
    tracker = Tracker(weights="uniform:1", samples=1)
    tracker.apply(edge_list([str(node) for node in range(1000)], *ends))
    assert not stops(tracker)


def test_any_number_of_threads_stops_at_the_same_answer():
    graph, answers = heavy_tailed(3000, 20_000), []
    for threads in (1, 2, 5):
        tracker = Tracker(weights="uniform:0.3", samples=8, threads=threads)
        answers.append([all_that_is_said(result) for result in tracker.replay(graph, batch=150, initial=19_000)])
        assert stops(tracker)
    assert answers[0] == answers[1] == answers[2]


def test_auto_bounds_the_time_of_long_searches(monkeypatch, caplog):
    monkeypatch.setattr(levels, "AUTO_PASSED", 50_000)
    tracker = Tracker(weights="uniform:0.3")
    tracker.apply(heavy_tailed(3000, 20_000))
    assert 0 < sketches_of(tracker).passed <= 50_000
    assert "the sample level is" in caplog.text


def test_on_digg_the_seeds_reach_what_those_of_whole_sketches_do():
    options = {"weights": "uniform:0.1", "undirected": True}
    tracker = Tracker(**options)
    result, graph = tracker.apply(dataset("digg")), tracker.freeze()
    whole = Tracker(**options, depth=1, samples=0.25).apply(dataset("digg"))
    spread = score(graph, result.seeds, precision=0.001).spread
    assert stops(tracker)
    assert spread >= 0.995 * score(graph, whole.seeds, precision=0.001).spread
    assert result.spread == pytest.approx(spread, rel=0.03)
    assert [notice.code for notice in result.notices] == ["saturated"]
