"""Eligibility that comes and goes, under every model and method."""

import pytest

from nfamily import Tracker
from tests.models.definitions import Definitions, gains, greedy
from tests.models.streams import Twins
from tests.models.test_seed_update import OFFERED, objective
from tests.support.random_events import random_events, ranking, with_eligibility


@pytest.mark.parametrize("options", OFFERED, ids=str)
def test_seeds_are_eligible_and_their_gains_those_of_plain_python(options):
    twins = Twins(k=4, theta=0.25, exclude=["n1"], samples=64 if "method" in options else 3, **options)
    for event in with_eligibility(random_events(3, nodes=14, count=70)):
        result, candidates = twins.apply([event]), twins.reference.candidates
        spread, unit = objective(twins.reference, Definitions(twins.reference))
        assert len(result.seeds) == min(4, len(candidates))
        assert set(result.seeds) <= candidates
        assert result.seeds == greedy(spread, candidates if options["depth"] == "exact" else result.seeds, 4)
        expected = [gain / unit for gain in gains(spread, result.seeds)]
        assert [seed.gain for seed in result.influencers] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("options", [{"samples": 0.7}, {"model": "lt", "samples": 3}, {"model": "mia"}], ids=str)
def test_long_streams_are_repaired_to_the_result_of_a_new_tracker(options):
    tracker, local = Tracker(k=10, **options), 0
    for result in tracker.replay(with_eligibility(random_events(5, nodes=250, count=900)), batch=2):
        fresh = Tracker.restore(tracker.snapshot(), tracker.settings).result
        assert (ranking(result), result.bound) == (ranking(fresh), fresh.bound)
        local += result.update.region < result.nodes
    assert local > result.version / 2, "most batches should be repairs, or this compares rebuilds with rebuilds"
