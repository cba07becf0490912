"""At depth exact, MIA has Greedy's seeds, order and gains after every batch."""

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from nfamily import Tracker
from tests.models.definitions import Definitions, gains, greedy
from tests.models.streams import Twins, batches, edges
from tests.support.random_events import any_event, ranking

FIVE_EDGES = edges(("a", "b", 0.6), ("b", "c", 0.9), ("d", "c", 0.5), ("e", "d", 0.2), ("e", "a", 0.2))
REROUTING = {"op": "remove_edge", "source": "e", "target": "a"}

nodes = st.sampled_from("abcdefg")
probabilities = st.sampled_from([0, 0.1, 0.2, 0.25, 1 / 3, 0.5, 1])
events = any_event(nodes, probabilities)


def check_against_greedy(twins, stream):
    for batch in stream:
        result, model = twins.apply(batch), Definitions(twins.reference)
        assert result.seeds == greedy(model.spread, twins.reference.candidates, twins.tracker.settings.k)
        assert [seed.gain for seed in result.influencers] == pytest.approx(gains(model.spread, result.seeds), abs=1e-7)
        assert len(result.update.left) <= result.update.infected_seeds


@hypothesis_settings(max_examples=150)
@given(
    stream=st.lists(st.lists(events, max_size=10), min_size=2, max_size=8),
    k=st.sampled_from([1, 2, 3, 30]),
    theta=st.sampled_from([0.05, 0.1, 0.25, 1]),
    weights=st.sampled_from(["degree", "uniform:0.5", "uniform:1", "trivalency"]),
)
def test_any_batches_leave_the_seeds_of_brute_force_greedy(stream, k, theta, weights):
    check_against_greedy(Twins(model="mia", k=k, theta=theta, weights=weights), stream)


@pytest.mark.parametrize("random_seed", range(4))
def test_streams_with_many_ties_keep_the_seeds_of_brute_force_greedy(random_seed):
    stream = [[event for event in batch if "p" not in event] for batch in batches(random_seed, 16, 90, given_p=0)]
    check_against_greedy(Twins(model="mia", k=4, theta=1 / 12, weights="degree"), stream)


@pytest.mark.parametrize("random_seed", range(4))
def test_streams_without_ties_keep_the_seeds_of_brute_force_greedy(random_seed):
    check_against_greedy(Twins(model="mia", k=4, theta=0.03), batches(random_seed, 14, 90, given_p=1))


def test_a_removal_that_reroutes_a_path_around_a_seed_changes_the_seeds():
    tracker = Tracker(model="mia", k=2, theta=0.05)
    before, after = tracker.apply(FIVE_EDGES), tracker.apply(REROUTING)
    assert (before.seeds, before.spread) == (["a", "d"], pytest.approx(3.37))
    assert (after.seeds, after.spread) == (["a", "e"], pytest.approx(3.386))


def test_algorithm_2_misses_the_rerouting_even_at_full_depth():
    tracker = Tracker(model="mia", k=2, theta=0.05, depth="all")
    tracker.apply(FIVE_EDGES)
    result = tracker.apply(REROUTING)
    assert (result.seeds, result.update.region) == (["a", "d"], 1)


@pytest.mark.parametrize("weights", ["degree", "frequency", "uniform:0.4"])
def test_long_streams_with_hubs_end_each_batch_with_the_very_gains_of_a_new_tracker(weights):
    tracker, local = Tracker(model="mia", k=12, theta=0.04, weights=weights), 0
    for batch in batches(3, nodes=250, count=900, sizes=(1, 1, 2, 5, 60)):
        result = tracker.apply(batch)
        local += result.update.region < result.nodes
        assert ranking(result) == ranking(Tracker.restore(tracker.snapshot(), tracker.settings).result)
    assert local > result.version / 2, "most batches should be repairs, or this compares rebuilds with rebuilds"
    assert result.settings.samples is None
