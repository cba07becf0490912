import math

import numpy as np
import pytest
from scipy import stats

from nfamily.questions.spread import estimate_spread, margin_of
from tests.questions.graphs import exact_spread, frozen, random_edges, spread_despite


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_interval_covers_the_exact_spread_about_95_percent_of_the_time(model):
    covered = []
    for graph_number in range(10):
        edges = random_edges(graph_number, nodes=6, edges=10)
        seeds = [source for source, _ in edges][: 1 + graph_number % 2]
        graph, exact = frozen(edges), exact_spread(edges, seeds, model)
        for trial in range(200):
            found = estimate_spread(graph, seeds, model, cascades=500, random_seed=1000 * graph_number + trial)
            covered.append(found.low - 1e-9 <= exact <= found.high + 1e-9)
    # Four standard errors either side: an interval that is too wide fails as well.
    assert sum(covered) / len(covered) == pytest.approx(0.95, abs=0.02)


def test_interval_covers_an_outcome_too_rare_to_have_shown():
    found = estimate_spread(frozen({("a", "b"): 1e-6}), ["a"], random_seed=0)
    assert found.spread == 1
    assert found.low <= 1 + 1e-6 <= found.high


def test_repeated_seed_counts_once_and_unknown_ones_are_named():
    found = estimate_spread(frozen({("a", "b"): 1, ("b", "c"): 0}), ["x", "a", "a", "y", "x"])
    assert (found.spread, found.unknown) == (2, ["x", "y"])


@pytest.mark.parametrize("edges", [{}, {("a", "b"): 1}])
def test_no_known_seed_spreads_to_nobody(edges):
    found = estimate_spread(frozen(edges), ["x"], "lt")
    assert (found.spread, found.low, found.high, found.unknown) == (0, 0, 0, ["x"])


def test_each_call_draws_fresh_samples_unless_seeded():
    graph = frozen({("hub", str(leaf)): 0.5 for leaf in range(200)})
    assert len({estimate_spread(graph, ["hub"], cascades=1000).spread for _ in range(5)}) > 1
    assert len({estimate_spread(graph, ["hub"], cascades=1000, random_seed=1).spread for _ in range(5)}) == 1


def test_mia_is_scored_with_independent_cascade():
    graph = frozen(random_edges(0, nodes=6, edges=15))
    assert estimate_spread(graph, ["0"], "mia", random_seed=0) == estimate_spread(graph, ["0"], "ic", random_seed=0)


def test_time_limit_gives_fewer_cascades_and_a_wider_interval():
    graph = frozen({("hub", str(leaf)): 0.5 for leaf in range(2000)})
    hurried = estimate_spread(graph, ["hub"], seconds=0, random_seed=0)
    whole = estimate_spread(graph, ["hub"], seconds=math.inf, random_seed=0)
    assert 30 <= hurried.cascades < whole.cascades == 10_000
    assert hurried.high - hurried.low > whole.high - whole.low


def test_too_few_cascades_for_an_interval_is_a_timeout():
    graph = frozen({("hub", str(leaf)): 1 for leaf in range(50_000)})
    with pytest.raises(TimeoutError, match="too few for an interval"):
        estimate_spread(graph, ["hub"], seconds=0)


def test_with_no_number_of_cascades_it_stops_at_one_percent():
    graph = frozen({("hub", str(fan)): 0.05 for fan in range(20_000)})
    found = estimate_spread(graph, ["hub"], cascades=None, seconds=math.inf, random_seed=0)
    assert 100 <= found.cascades < 1000
    assert found.high - found.spread <= 0.01 * found.spread


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_blocked_nodes_are_never_reached_and_leave_the_other_weights_as_they_are(model):
    edges = random_edges(1, nodes=6, edges=12)
    found = estimate_spread(frozen(edges), ["0", "1", "2"], model, block=["2", "x", "3"], random_seed=0)
    assert found.spread == pytest.approx(spread_despite(edges, ["0", "1"], model)(["2", "3"]), abs=0.03)
    assert found.unknown == ["x"]


@pytest.mark.parametrize("count", [2, 29, 30, 100, 10_000])
def test_margin_is_students(count):
    sizes = np.arange(count) * 100
    assert margin_of(sizes) == pytest.approx(stats.t.ppf(0.975, count - 1) * stats.sem(sizes), rel=1e-4)
