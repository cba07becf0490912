"""The public families and regions equal the paper's definitions, computed naively."""

import doctest
from pathlib import Path

import pytest

import nfamily.family
from nfamily import InputError, Tracker
from nfamily.family import infected_region, miia, mioa, one_family, total_infected_region, two_family
from tests.models.definitions import Definitions, infected_regions
from tests.models.streams import Twins, batches, edges

CASES = [("degree", 0.1), ("degree", 0.5), ("uniform:0.5", 0.25), ("frequency:2", 0.2)]


@pytest.mark.parametrize(("weights", "theta"), [*CASES, ("degree", 1), ("degree", 0.01)])
def test_arborescences_and_families_equal_their_definitions(weights, theta):
    twins = Twins(weights=weights, theta=theta)
    for batch in batches(1, nodes=30, count=120, sizes=[30]):
        twins.apply(batch)
        naive = Definitions(twins.reference)
        for node in naive.nodes:
            inward = {name: (pytest.approx(p), [*path, None][1]) for name, (path, p) in naive.miia(node).items()}
            assert miia(twins.tracker, node) == inward
            outward = {name: branch.probability for name, branch in mioa(twins.tracker, node).items()}
            assert outward == pytest.approx({name: p for name, (_, p) in naive.mioa(node).items()})
            assert one_family(twins.tracker, node) == naive.one_family(node)
            assert two_family(twins.tracker, node) == naive.two_family(node)


@pytest.mark.parametrize(("weights", "theta"), CASES)
def test_regions_of_a_batch_are_the_union_of_those_of_its_updates(weights, theta):
    twins = Twins(k=6, weights=weights, theta=theta)
    for batch in batches(2, nodes=50, count=110):
        tracker, old = twins.tracker, Definitions(twins.reference)
        seeds = tracker.result.seeds
        found = [infected_region(tracker, batch, n) for n in (1, 2, 3, 4)]
        to_depth_3, total = total_infected_region(tracker, batch, 3), total_infected_region(tracker, batch)
        twins.apply(batch)
        naive = infected_regions(old, Definitions(twins.reference), seeds, depth=len(seeds) + 4)
        assert found == naive[:4]
        assert (to_depth_3, total) == (set().union(*naive[:3]), set().union(*naive))


def test_infection_passes_along_a_chain_from_seed_to_seed():
    tracker = Tracker(theta=0.5)
    tracker.apply(edges(*((str(node), str(node + 1), 0.5) for node in range(30))))
    removal, seeds = {"op": "remove_edge", "source": "0", "target": "1"}, ["0", "4", "8", "12", "17"]
    farthest = [max(map(int, infected_region(tracker, removal, n, seeds=seeds))) for n in range(1, 8)]
    assert farthest == [0, 2, 6, 10, 14, 14, 14]
    assert total_infected_region(tracker, removal, seeds=seeds) == set(map(str, range(15)))
    assert (tracker.result.version, len(list(tracker.edges()))) == (1, 30)


def test_a_product_that_equals_theta_is_inside_the_family():
    tracker = Tracker()
    tracker.apply(edges(("a", "b", 0.7), ("b", "c", 0.1)))
    assert 0.7 * 0.1 < 0.07
    assert set(miia(tracker, "c", theta=0.07)) == set(mioa(tracker, "a", theta=0.07)) == {"a", "b", "c"}
    assert set(miia(tracker, "c", theta=0.0700001)) == {"b", "c"}


def test_wrong_arguments_are_named():
    tracker = Tracker()
    tracker.apply(edges(("a", "b", 0.5)))
    tracker.stage(edges(("a", "staged", 0.5)))
    for node in ("z", "staged"):
        with pytest.raises(InputError, match=f"node .{node}. is not in the graph"):
            one_family(tracker, node)
    with pytest.raises(InputError, match="theta"):
        miia(tracker, "a", theta=0)
    with pytest.raises(InputError, match="whole number from 1"):
        infected_region(tracker, [], 0)


def test_the_examples_in_the_docs_run_as_shown():
    page = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "experiments.md"), module_relative=False)
    for outcome in (page, doctest.testmod(nfamily.family)):
        assert outcome.attempted > 0
        assert outcome.failed == 0
