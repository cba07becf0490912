"""A ratio's interval holds the truth as often as it says, and the verdict follows from it."""

import numpy as np
import pytest
from scipy import stats

from nfamily.backtest import backtest
from nfamily.backtest.intervals import Horizons

TRUTH = 1.2


def simulated(rng, cuts, horizon, burstiness):
    """Two methods' counts at each cut. Each tick has a crowd, of which each method reaches a part by its own luck."""
    ticks = cuts[-1] + horizon
    crowd = 20 * rng.lognormal(0, burstiness, ticks)
    arrivals = rng.poisson(crowd * rng.gamma(4, 1 / 4, (2, ticks)) * [[TRUTH], [1]])
    return [[int(each[cut : cut + horizon].sum()) for cut in cuts] for each in arrivals]


@pytest.mark.parametrize("burstiness", [0, 1])
@pytest.mark.parametrize(
    "cuts",
    [range(0, 240, 20), range(0, 60, 5), range(0, 24, 2), range(100), [0, 1, 2, 3, 4, 5, 6, 7, 40, 41, 90, 200]],
    ids=["apart", "four deep", "ten deep", "twenty deep", "bunched"],
)
def test_the_interval_holds_the_true_ratio_95_times_in_100(cuts, burstiness):
    rng, horizons = np.random.default_rng(0), Horizons(cuts, 20)
    intervals = [horizons.interval(*simulated(rng, cuts, 20, burstiness)) for _ in range(400)]
    assert 0.92 <= np.mean([low < TRUTH < high for low, high in intervals]) <= 0.99


def test_for_equal_cuts_that_lie_apart_it_is_students_interval():
    ours, theirs = np.array([110, 90, 104, 96]), np.array([90, 110, 96, 104])
    margin = stats.t.ppf(0.975, 3) * stats.sem((ours - theirs) / 100)
    interval = Horizons([0, 5, 10, 30], 5).interval(ours.tolist(), theirs.tolist())
    assert interval == pytest.approx(np.exp([-margin, margin]), 1e-4)


def test_there_is_none_without_two_cuts_that_lie_apart_and_reach_somebody():
    assert Horizons([0, 2, 4], 5).interval([9, 8, 9], [1, 2, 1]) == (None, None)
    assert Horizons([0, 5, 10], 5).interval([9, 0, 0], [1, 0, 0]) == (None, None)


# Each leader has 40 ms, and every other one is twice as loud. One regular has a fan every fourth instant.
LEADERS = [
    {"source": source, "target": f"{source}-{time}-{copy}", "time": 1_700_000_000_000 + time}
    for time in range(800)
    for source, copies in ((f"leader{time // 40}", 1 + time // 40 % 2), ("regular", time % 4 == 0))
    for copy in range(copies)
]
MIDWAY = [1_700_000_000_000 + 40 * turn + 20 for turn in range(4, 20, 2)]


@pytest.mark.parametrize(
    ("options", "outcome", "words"),
    [
        ({"half_life": "5ms"}, "better", "is better than the best baseline, steady. Its direct ratio to that is 4.00"),
        ({"weights": "degree"}, "worse", "is worse than the best baseline, steady"),
        ({"half_life": "5ms", "at": MIDWAY[0]}, "no different", "an interval needs cuts a horizon apart"),
        ({"half_life": "5ms", "exclude": "regular"}, "better", "No baseline reached anybody"),
    ],
)
def test_the_verdict_is_against_the_best_baseline(options, outcome, words):
    verdict = backtest(
        LEADERS, **{"window": "160ms", "horizon": "20ms", "k": 1, "at": MIDWAY, "samples": 30} | options
    ).verdict
    assert verdict.outcome == outcome
    assert words in verdict.text
