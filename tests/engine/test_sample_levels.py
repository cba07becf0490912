"""`--samples auto`: the policy on made-up measurements, and the level that real graphs get."""

import numpy as np
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from nfamily import Settings, Tracker
from nfamily.host.memory import BASE_BYTES
from nfamily.methods.sketches import levels
from nfamily.methods.sketches.index.sketches import sketch_bytes
from nfamily.methods.sketches.levels import LevelPolicy, Measurement
from nfamily.methods.sketches.method import SketchMethod
from tests.support.graphs import two_giants
from tests.support.random_events import ranking

MIB = 2**20


def covered(result):
    return result.spread * result.settings.samples


class World:
    """Sketches whose load and coverage are in proportion to the level. Those from `cliff` on do not fit."""

    def __init__(self, load, spread, luck=0, cliff=np.inf):
        self.load, self.spread, self.luck, self.cliff, self.built = load, spread, luck, cliff, []

    def measure(self, level):
        count = self.spread * level
        return Measurement(level, self.load * level, count, self.luck / count, 2 / count**0.5)

    def build(self, level):
        self.built.append(level)
        return self.measure(level) if self.load * level <= 1 and level < self.cliff else None


@pytest.mark.parametrize(
    ("fixed", "first", "world", "built"),
    [
        pytest.param(None, None, World(0.001, 3000), [0.03125, 6], id="a pilot, then enough to cover"),
        pytest.param(None, 8, World(0.001, 3000), [8], id="a level near enough is kept"),
        pytest.param(None, 64, World(0.001, 3000), [64, 6], id="one far too high falls"),
        pytest.param(None, 0.125, World(0.001, 3000), [0.125, 6], id="one far too low rises"),
        pytest.param(None, 6, World(0.001, 3000, luck=2000), [6, 48], id="close gains raise it"),
        pytest.param(None, 64, World(1, 3000), [64, 0.03125, 0.75], id="one failed build finds the limit"),
        pytest.param(None, None, World(100, 3000), [2**-5, 2**-9, 2**-7], id="even the pilot may not fit"),
        pytest.param(10, None, World(1, 3000), [10, 0.03125, 0.75], id="also for a fixed level"),
        pytest.param(10, 0.75, World(0.001, 3000), [0.75, 10], id="which comes back"),
    ],
)
def test_a_search_makes_few_builds(fixed, first, world, built):
    assert LevelPolicy(fixed).search(world.build, first, 64_000, 0).level == built[-1]
    assert world.built == built


def test_a_level_that_failed_unforeseen_is_tried_again_only_once_the_graph_has_changed():
    world, policy = World(0.001, 3000, cliff=2), LevelPolicy(None)
    measured = policy.search(world.build, None, 64_000, 36_000)
    assert measured.level == 1.5
    assert [policy.after_batch(measured, 8000) for _ in range(3)] == [1.5, 1.5, 6]
    policy.search(world.build, None, 64_000, 36_000)
    assert policy.after_batch(measured._replace(load=measured.load / 3), 1) == 6


def test_auto_follows_a_growing_graph_with_few_changes_of_level():
    tracker = Tracker()
    results = list(tracker.replay(heavy_tailed(3000, 9000), batch=20))
    assert all(12_000 <= round(covered(result)) <= 36_000 for result in results)
    used = [result.settings.samples for result in results]
    assert used == sorted(used, reverse=True)
    assert 2 <= len(set(used)) <= 8
    fixed = Tracker.restore(tracker.snapshot(), Settings(samples=used[-1]))
    assert ranking(fixed.result) == ranking(results[-1])


def test_a_restored_tracker_keeps_its_level():
    tracker = Tracker()
    for _ in tracker.replay(heavy_tailed(3000, 9000), batch=300):
        assert ranking(Tracker.restore(tracker.snapshot(), tracker.settings).result) == ranking(tracker.result)


@pytest.mark.parametrize("batch", [pytest.param(50, marks=pytest.mark.slow), 10_000])
def test_max_memory_lowers_the_level_and_says_so(batch, caplog):
    tracker = Tracker(samples=64, weights="uniform:0.5", max_memory=BASE_BYTES + 20 * MIB)
    for result in tracker.replay(two_giants(1000, 4000), batch=batch):
        assert sketch_bytes(tracker._method._index.ranking.sketches) <= 20 * MIB, result
    assert 1 < result.settings.samples < 64
    assert f"the sample level is {result.settings.samples:g} and not 64" in caplog.text


def test_the_level_comes_back_when_memory_allows():
    tracker = Tracker(samples=64, window="1s", max_memory=BASE_BYTES + 8 * MIB)
    lowered = tracker.apply([{"source": "hub", "target": fan, "time": 0} for fan in range(4000)])
    restored = tracker.apply({"source": "a", "target": "b", "time": 60})
    assert lowered.settings.samples < restored.settings.samples == 64


STARS = [
    *({"source": f"in{fan}", "target": "sink", "p": 1, "time": 0} for fan in range(3000)),
    *({"source": "fount", "target": f"out{fan}", "p": 1, "time": 0} for fan in range(3000)),
]
BRIDGE = {"source": "sink", "target": "fount", "p": 1, "time": 0}
TIGHT = {"window": "1m", "weights": "trivalency", "max_memory": BASE_BYTES + 80 * MIB}


def test_a_dense_spell_leaves_no_trace_on_the_next_graph():
    tracker = Tracker(**TIGHT)
    tracker.apply(STARS)
    assert "undersampled" in [notice.code for notice in tracker.apply(BRIDGE).notices]
    tracker.advance(3_600_000)
    assert tracker.commit().nodes == 0
    later = [{"source": e.source, "target": e.target, "time": 7200} for e in heavy_tailed(4000, 12_000)]
    result, fresh = tracker.apply(later), Tracker(**TIGHT).apply(later)
    assert (result.settings.samples, ranking(result)) == (fresh.settings.samples, ranking(fresh))


def test_the_level_comes_back_with_the_one_removal_that_ends_a_dense_spell():
    tracker = Tracker(**TIGHT)
    before = tracker.apply(STARS)
    tracker.apply(BRIDGE)
    assert tracker.apply(BRIDGE | {"op": "remove_edge"}).settings.samples == before.settings.samples


def test_turning_supercritical_costs_one_failed_build_at_most(monkeypatch):
    tracker, build, outcomes = Tracker(**TIGHT), SketchMethod._build, []
    tracker.apply(STARS)
    monkeypatch.setattr(SketchMethod, "_build", lambda *given: outcomes.append(build(*given)) or outcomes[-1])
    tracker.apply(BRIDGE)
    assert 1 <= len(outcomes) <= 3
    assert None not in outcomes[1:]


def test_close_gains_raise_the_level_until_the_spread_is_true():
    ends = np.random.default_rng(0).integers(0, 20_000, (2, 60_000))
    tracker = Tracker(k=300, weights="uniform:0.1")
    result = tracker.apply(edge_list([str(node) for node in range(20_000)], *ends))
    assert covered(result) > 3 * levels.AIM_COVERED
    assert result.notices == ()
    assert result.spread == pytest.approx(tracker.spread(result.seeds, random_seed=0).spread, rel=0.03)


def test_linear_threshold_says_once_that_it_scales_weights(caplog):
    tracker = Tracker(model="lt", k=2, samples=4000)
    tracker.apply([{"source": "a", "target": "c", "p": 0.9}, {"source": "b", "target": "c", "p": 0.1}])
    assert "scales" not in caplog.text
    tracker.apply({"op": "update_edge", "source": "b", "target": "c", "p": 0.6})
    result = tracker.commit()
    assert caplog.text.count("scales those down") == 1
    assert dict(ranking(result)) == pytest.approx({"a": 1.6, "b": 1.4}, abs=0.03)
