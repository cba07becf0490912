"""`--samples auto` and `--max-memory`."""

import pytest

from benchmarks.datasets import heavy_tailed
from nfamily import Settings, Tracker
from nfamily.models.sketches import levels
from tests.support.random_events import ranking


def covered(result):
    return result.spread * result.settings.samples


def test_auto_follows_a_growing_graph_with_few_changes_of_level():
    tracker = Tracker()
    results = list(tracker.replay(heavy_tailed(3000, 9000), batch=20))
    assert all(levels.FEWEST_COVERED <= round(covered(result)) <= levels.MOST_COVERED for result in results)
    used = [result.settings.samples for result in results]
    assert used == sorted(used, reverse=True)
    assert 2 <= len(set(used)) <= 8
    fixed = Tracker.restore(tracker.snapshot(), Settings(samples=used[-1]))
    assert ranking(fixed.result) == ranking(results[-1])


def test_a_restored_tracker_keeps_its_level():
    tracker = Tracker()
    for _ in tracker.replay(heavy_tailed(3000, 9000), batch=300):
        assert ranking(Tracker.restore(tracker.snapshot(), tracker.settings).result) == ranking(tracker.result)


@pytest.mark.parametrize("batch", [50, 10_000])
def test_max_memory_lowers_the_level_and_says_so(batch, caplog):
    tracker = Tracker(samples=64, weights="uniform:0.5", max_memory=levels.BASE_BYTES + 20 * 2**20)
    for result in tracker.replay(heavy_tailed(1000, 4000), batch=batch):
        sketches = tracker._method._ranking.sketches
        assert levels.BYTES_PER_ENTRY * sketches.entries <= 20 * 2**20, result
    assert 1 < result.settings.samples < 64
    assert f"the sample level is {result.settings.samples:g} and not 64" in caplog.text


def test_the_level_comes_back_when_memory_allows():
    tracker = Tracker(samples=64, window="1s", max_memory=levels.BASE_BYTES + 8 * 2**20)
    lowered = tracker.apply([{"source": "hub", "target": fan, "time": 0} for fan in range(4000)])
    restored = tracker.apply({"source": "a", "target": "b", "time": 60})
    assert lowered.settings.samples < restored.settings.samples == 64


def test_linear_threshold_says_once_that_it_scales_weights(caplog):
    tracker = Tracker(model="lt", k=2, samples=4000)
    tracker.apply([{"source": "a", "target": "c", "p": 0.9}, {"source": "b", "target": "c", "p": 0.1}])
    assert "scales" not in caplog.text
    tracker.apply({"op": "update_edge", "source": "b", "target": "c", "p": 0.6})
    result = tracker.commit()
    assert caplog.text.count("scales those down") == 1
    assert dict(ranking(result)) == pytest.approx({"a": 1.6, "b": 1.4}, abs=0.03)
