"""Races that are too close for the sketches that memory allows: random graphs with low p, and little room."""

import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.datasets import uniform_random
from benchmarks.scoring import score
from nfamily import Settings, Tracker
from nfamily.methods.sketches import levels
from tests.cluster.local import outcome, split

NODES, EDGES = 20_000, 40_000


@pytest.fixture(autouse=True)
def _small_budget(monkeypatch):
    monkeypatch.setattr(levels, "AUTO_BUDGET", 12 * 2**20)


def recounts(tracker):
    return tracker._method._recount is not None


def with_p(choices):
    return replace(uniform_random(NODES, EDGES), p=np.random.default_rng(0).choice(choices, EDGES))


def walks(graph):
    """By node, the expected number of live walks from it. Where paths hardly ever meet, that is its spread."""
    sources, counts = np.repeat(np.arange(len(graph.ids)), np.diff(graph.offsets)), np.ones(len(graph.ids))
    for _ in range(20):
        counts = 1 + np.bincount(sources, graph.p * counts[graph.targets], len(counts))
    return dict(zip(graph.ids, counts, strict=True))


@pytest.mark.parametrize(("model", "choices"), [("ic", [0.01, 0.01, 0.2]), ("lt", [0.1])])
def test_the_seeds_are_nearly_the_best_and_their_gains_are_off_by_about_their_errors(model, choices):
    events, scores, shares = with_p(choices), [], []
    for random_seed in range(6):
        tracker = Tracker(model=model, random_seed=random_seed, k=5)
        result, spreads = tracker.apply(events), walks(tracker.freeze())
        scores += [(seed.gain - spreads[seed.node]) / seed.error for seed in result.influencers]
        best = sum(sorted(spreads.values())[-5:])
        shares.append(sum(map(spreads.get, result.seeds)) / best)
        assert result.notices == ()
        assert 0.2 < result.bound < shares[-1]
    sampled = Tracker(model=model, k=5, samples=result.settings.samples).apply(events).seeds
    assert np.mean(shares) > 0.97 > 0.93 > sum(map(spreads.get, sampled)) / best
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert abs(np.mean(scores)) < 0.5


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_seeds_that_share_their_audience_do_not_count_it_twice(model):
    twins = [{"source": twin, "target": f"fan{fan}", "p": 0.9} for twin in ("a", "b", "c") for fan in range(2)]
    tracker = Tracker(model=model, k=5)
    tracker.stage(with_p([0.1]))
    result = tracker.apply(twins)
    assert recounts(tracker)
    assert len({"a", "b", "c"} & set(result.seeds)) == (model == "ic")  # LT scales their weights down to a third.
    assert result.spread == pytest.approx(score(tracker.freeze(), result.seeds, model).spread, rel=0.04)


@pytest.mark.usefixtures("_local_shards")
@pytest.mark.parametrize(("model", "weights"), [("lt", "frequency:10"), ("ic", "auto")])
def test_a_recount_is_the_same_after_repairs_from_scratch_and_on_a_cluster(model, weights):
    settings, chance = Settings(model=model, weights=weights, k=5), random.Random(0)
    one = Tracker(settings)
    graph = uniform_random(NODES, EDGES // 4)
    one.apply(graph)
    targets, repairs = dict(np.column_stack([graph.source, graph.target]).astype(str).tolist()), 0
    for step in range(12):
        seed, other = chance.choice(one.result.seeds), str(chance.randrange(NODES))
        near = targets.get(seed, seed)
        result = one.apply(
            [
                [{"source": near, "target": other}],
                [{"source": other, "target": near, "p": 0.95}],
                [{"op": "remove_edge", "source": seed, "target": near}],
                [{"source": other, "target": chance.randrange(NODES)} for _ in range(10)],
                [{"op": "update_node", "node": seed, "eligible": False}],
                [{"op": "remove_node", "node": near}, {"op": "add_node", "node": f"new{step}"}],
            ][step % 6]
        )
        fresh = Tracker.restore(one.snapshot(), settings).result
        assert (result.influencers, result.bound) == (fresh.influencers, fresh.bound)
        assert len(result.update.left) <= result.update.infected_seeds
        repairs += recounts(one) and result.update.region < result.nodes
    assert repairs > 9
    three = Tracker.restore(one.snapshot(), split(settings, 3))
    change = {"source": one.result.seeds[0], "target": "last"}
    assert outcome(three.apply(change)) == outcome(one.apply(change))


def test_the_sketches_decide_again_once_a_hub_stands_out():
    settings = Settings(weights="uniform:0.1", k=5)
    tracker = Tracker(settings)
    tracker.apply(uniform_random(NODES, EDGES))
    states = {recounts(tracker)}
    for fans in np.arange(600).reshape(6, -1).tolist():
        result = tracker.apply([{"source": "hub", "target": fan} for fan in fans])
        assert result.influencers == Tracker.restore(tracker.snapshot(), settings).result.influencers
        states.add(recounts(tracker))
    assert states == {True, False}


def test_a_fixed_level_is_never_recounted():
    result = Tracker(weights="uniform:0.1", samples=2, k=5).apply(uniform_random(NODES, EDGES))
    assert [notice.code for notice in result.notices] == ["undersampled"]
