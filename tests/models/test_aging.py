"""Every method follows the edges that `auto` and a half-life change, whether or not an event named them."""

import pytest

from nfamily import Tracker
from nfamily.family import mioa, total_infected_region
from tests.models.definitions import Definitions, gains, infected_regions
from tests.models.streams import Twins, batches
from tests.models.test_seed_update import objective
from tests.support.random_events import AGING, ranking

SHORT = {"window": "48ms", "slide": "2ms"}
RULES = [
    {"weights": "auto"},
    {"weights": "auto", **SHORT},
    {"weights": "auto", "half_life": "20ms", **SHORT},
    {"weights": "frequency:1", "half_life": "20ms", **SHORT},
]
METHODS = [
    {"model": "mia"},
    {"model": "mia", "depth": 2},
    {"model": "ic", "depth": 1, "samples": 3},
    {"model": "lt", "depth": "all", "samples": 3},
    {"model": "ic", "method": "celf", "samples": 20},
    {"model": "lt", "method": "celf", "samples": 20},
]


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_after_each_batch_the_gains_are_those_of_plain_python(rule, method):
    twins = Twins(k=3, theta=0.11, **rule, **method)
    for batch in batches(11, nodes=20, count=120):
        result = twins.apply(batch)
        spread, unit = objective(twins.reference, Definitions(twins.reference))
        expected = [gain / unit for gain in gains(spread, result.seeds)]
        assert [seed.gain for seed in result.influencers] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("rule", [{"weights": "auto"}, *AGING], ids=str)
def test_mia_ends_each_batch_with_the_very_gains_of_a_new_tracker(rule):
    tracker = Tracker(model="mia", k=12, theta=0.04, **rule)
    for batch in batches(3, nodes=250, count=700, sizes=(1, 1, 2, 5, 60)):
        assert ranking(tracker.apply(batch)) == ranking(Tracker.restore(tracker.snapshot(), tracker.settings).result)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_families_and_regions_are_those_of_the_definitions(rule):
    twins = Twins(k=3, theta=0.11, samples=3, **rule)
    for batch in batches(5, nodes=20, count=100):
        seeds, old = twins.tracker.result.seeds, Definitions(twins.reference)
        region = total_infected_region(twins.tracker, batch, 2)
        result, new = twins.apply(batch), Definitions(twins.reference)
        assert region == set().union(*infected_regions(old, new, seeds, 2))
        assert all(mioa(twins.tracker, seed).keys() == new.mioa(seed).keys() for seed in result.seeds)
