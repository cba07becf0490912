"""`--half-life`, `--weights auto` and `forecast`: the p that they give, and what they promise."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from nfamily import Settings, Tracker
from nfamily_workers.checkpoints.file import read_checkpoint
from tests.support.random_events import random_events, ranking, with_times
from tests.worker.test_checkpoint_files import EVENTS, FORMAT_1


def edge(pair, time=None, **fields):
    return {"source": pair[0], "target": pair[1], "time": time, **fields}


def probabilities(tracker):
    return {source + target: p for source, target, p in tracker.edges()}


def at_second_64(events, **options):
    tracker = Tracker(window="64s", slide="1s", **options)
    tracker.apply([*events, edge("zz", 63)])
    return probabilities(tracker)


@pytest.mark.parametrize(
    ("times", "count"), [([55], 1), ([54], 1 / 2), ([44], 1 / 4), ([63, 50, 0], 1 + 1 / 2 + 1 / 64)]
)
def test_an_occurrence_counts_half_as_much_for_each_half_life_of_age(times, count):
    p = at_second_64([edge("ab", time) for time in times], half_life="10s")
    assert p == {"ab": pytest.approx(1 - math.exp(-count / 5))}


@pytest.mark.parametrize(
    ("times", "half_life", "count", "quarters"),
    [
        ([61], None, 1, 1),
        ([60], None, 1 / 2, 1),
        ([48], None, 1 / 4, 1),
        ([0], None, 1 / 4, 1),
        ([0, 1, 40, 63], None, 1 / 4 + 1 / 4 + 1 / 4 + 1, 3),
        ([32], "16s", 1 / 4, 1),
    ],
)
def test_under_auto_an_edge_to_a_leaf_has_its_strength_as_p(times, half_life, count, quarters):
    p = at_second_64([edge("ab", time) for time in times], weights="auto", half_life=half_life)
    assert p == {"ab": pytest.approx((1 - math.exp(-2 * count)) * (quarters / 4) ** 0.75)}


@pytest.mark.parametrize(
    ("others", "count", "eighths"),
    [
        ([], 1 / 4, 2),  # One burst: 1 / 3.5.
        ([("b", 63)], 1 / 4 + 1, 8),  # (1.5 + 1) ** 2 / 3.5 is more than its audience of 1.
        ([("c", 62), ("d", 62), ("e", 62), ("f", 62)], 1 / 4, 4),  # (2 + 1) ** 2 / 3.5 of 5
        ([("c", 63), ("d", 63), ("e", 63), ("f", 63)], 1 / 4, 7),  # (3 + 1) ** 2 / 3.5 of 5
        ([("c", 33)] * 70_000, 1 / 4, 5),  # (1 + 1) ** 2 / 3.5 of 2, however often one target answers
        ([("c", 32)], 1 / 4, 2),
    ],
    ids=["burst", "regular", "recent", "newest", "repeated", "same half"],
)
def test_under_forecast_steadiness_is_the_forecast_audience_over_the_whole_one(others, count, eighths):
    p = at_second_64([edge("ab", 0), *(edge("a" + target, time) for target, time in others)], weights="forecast")
    assert p["ab"] == pytest.approx((1 - math.exp(-count)) * eighths / 8)


def test_under_forecast_a_steady_hub_keeps_its_other_edges_as_they_are():
    events = [edge(("hub", f"fan{number}"), number // 50) for number in range(50 * 700)]
    tracker = Tracker(window="640s", slide="1s", weights="forecast", samples=1)
    tracker.apply(events[: 50 * 650])
    changes = [result.update.changes for result in tracker.replay(events[50 * 650 :])]
    assert max(changes) == 4 * 50  # Those that come, halve twice and go.


def test_under_auto_a_targets_own_edges_lower_p_and_a_given_p_wins():
    tracker = Tracker(weights="auto")
    tracker.apply([edge("ab"), edge("bc"), edge("bd"), edge("eb", p=0.9)])
    strength = 1 - math.exp(-2)
    expected = {"ab": strength / (1 + 2 * strength), "bc": strength, "bd": strength, "eb": 0.9}
    assert probabilities(tracker) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("timing", [{}, {"window": "10s"}])
@pytest.mark.parametrize("nodes", [4, 30, 300])
@pytest.mark.parametrize("weights", ["auto", "forecast"])
def test_the_paths_from_a_node_sum_to_less_than_its_out_degree(weights, timing, nodes):
    """That sum bounds the spread under every model, and is finite only in a subcritical graph."""
    rng, tracker = random.Random(nodes), Tracker(weights=weights, samples=1, **timing)
    tracker.apply(list(with_times(edge((rng.randrange(nodes), rng.randrange(nodes))) for _ in range(9000))))
    matrix, degrees = np.zeros((nodes, nodes)), Counter()
    for source, target, p in tracker.edges():
        matrix[int(source), int(target)] = p
        degrees[int(source)] += 1
    assert abs(np.linalg.eigvals(matrix)).max() < 1
    paths = np.linalg.solve(np.eye(nodes) - matrix, np.ones(nodes)) - 1
    assert all(0 < paths[node] <= degrees[node] + 1e-6 for node in range(nodes))


def test_under_auto_a_new_edge_out_of_a_hub_seldom_changes_those_into_it():
    tracker = Tracker(weights="auto", samples=1)
    tracker.apply([edge(pair) for other in range(2000) for pair in ((f"in{other}", "hub"), ("hub", f"out{other}"))])
    changes = [tracker.apply(edge(("hub", f"new{other}"))).update.changes for other in range(200)]
    assert 195 <= changes.count(1) < 200


@pytest.mark.parametrize("rule", [{"weights": "auto"}, {"weights": "forecast"}, {"half_life": "70ms"}])
def test_weights_depend_on_ages_and_not_on_the_date(rule):
    def weights(start):
        tracker = Tracker(window="300ms", slide="1ms", samples=1, **rule)
        tracker.apply(list(with_times(random_events(1, nodes=40, count=600), start)))
        return probabilities(tracker)

    assert weights(1_700_000_000_000) == weights(1_234_567_890_123)


def test_replay_shows_each_slide_in_which_an_occurrence_decayed():
    tracker = Tracker(window="30s", slide="1s", half_life="12s")
    shown = [probabilities(tracker).get("ab") for _ in tracker.replay([edge("ab", 0), edge("cd", 100)])]
    assert shown == [*(pytest.approx(1 - math.exp(-count / 5)) for count in (1, 1 / 2, 1 / 4)), None, None]


@pytest.mark.parametrize(
    "rule", [{"weights": "auto"}, {"weights": "forecast"}, {"half_life": "1m"}, {"weights": "auto", "half_life": "3m"}]
)
def test_a_checkpoint_of_the_first_release_serves_the_rules_that_came_later(rule):
    settings = Settings(k=3, window="10m", slide="1m", samples=16, **rule)
    restored, running = Tracker.restore(read_checkpoint(FORMAT_1).snapshot, settings), Tracker(settings)
    assert ranking(restored.result) == ranking(running.apply(EVENTS))
    assert probabilities(restored) == probabilities(running)


def test_a_snapshot_taken_under_auto_serves_another_rule():
    events, timing = list(with_times(random_events(2, nodes=40, count=600))), {"window": "300ms", "samples": 2}
    aged, plain = Tracker(weights="auto", **timing), Tracker(**timing)
    for tracker in (aged, plain):
        list(tracker.replay(events))
    restored = Tracker.restore(aged.snapshot(), plain.settings)
    later = edge("zz", events[-1]["time"] + 100)
    assert ranking(restored.apply(later)) == ranking(plain.apply(later))
    assert probabilities(restored) == probabilities(plain)
