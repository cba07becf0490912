"""At default settings the seeds are as good as the best known, by an independent simulator."""

import pytest

from benchmarks.scoring import score
from nfamily import Tracker
from nfamily.events.times import to_instant
from tests.support.data import dataset

# Greedy on two million reverse-reachable sets, scored on fresh ones: nodes, edges, k, spread.
BEST_KNOWN = {
    "digg": (30_360, 85_247, 30, 3189),
    "slashdot": (51_083, 130_370, 30, 14_248),
    "epinions": (131_580, 840_799, 30, 16_055),
    "collegemsg": (1899, 20_296, 30, 894),
    "nethept": (15_229, 32_213, 50, 1294),
}
# By the window's end: nodes, edges, spread, first seeds.
HIGGS_WINDOWS = {
    1341273600: (645, 541, 86.8, ["65380", "54207"]),
    1341384660: (27_535, 37_772, 3801, ["88", "677"]),
    1341705600: (205, 142, 47.2, []),
}


def check_quality(tracker, best_known):
    scored = score(tracker.freeze(), tracker.result.seeds, precision=0.0015).spread
    assert scored >= 0.99 * best_known
    assert tracker.result.spread == pytest.approx(scored, rel=0.03)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "epinions")) for name in BEST_KNOWN]
)
def test_seeds_reach_99_percent_of_the_best_known_spread(name):
    nodes, edges, k, best_known = BEST_KNOWN[name]
    tracker = Tracker(k=k)
    result = tracker.apply(dataset(name))
    assert (result.nodes, result.edges, len(result.seeds)) == (nodes, edges, k)
    check_quality(tracker, best_known)
    assert result.bound >= 0.63
    assert result.notices == ()


def test_a_thousand_seeds_with_close_gains_have_a_true_spread():
    tracker = Tracker(k=1000, weights="trivalency")
    result = tracker.apply(dataset("digg"))
    assert result.notices == ()
    assert result.spread == pytest.approx(score(tracker.freeze(), result.seeds).spread, rel=0.03)


@pytest.mark.slow
def test_higgs_replays_whole_through_a_one_hour_window():
    tracker, checked = Tracker(window="1h", slide="60s"), []
    for result in tracker.replay(dataset("higgs")):
        end = to_instant(result.window.end) // 1000
        if end in HIGGS_WINDOWS:
            nodes, edges, best_known, first_seeds = HIGGS_WINDOWS[end]
            assert (result.nodes, result.edges, result.seeds[: len(first_seeds)]) == (nodes, edges, first_seeds)
            check_quality(tracker, best_known)
            checked.append(end)
    assert checked == list(HIGGS_WINDOWS)
    assert (end, result.events.read, result.events.late) == (1341705600, 563_069, 0)
