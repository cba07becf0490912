"""Algorithm 2 at depths N and all, under every model, beside a plain-Python one."""

import pytest

from nfamily import InputError, Tracker
from tests.models.definitions import Definitions, algorithm_2, gains, infected_regions
from tests.models.reference_worlds import simulated_activations
from tests.models.streams import Twins, batches, edges
from tests.support.reference_sketches import sketches

K = 4
OFFERED = [
    *({"model": model, "depth": depth} for model in ("ic", "lt", "mia") for depth in ("exact", 1, "all")),
    *({"model": model, "method": "celf", "depth": depth} for model in ("ic", "lt") for depth in (1, "all")),
]


def objective(reference, naive):
    """The spread of any seeds as the method estimates it, and how many of its units make one node."""
    settings = reference.settings
    if settings.model == "mia":
        return naive.spread, 1
    if settings.method == "celf":
        return simulated_activations(reference), settings.samples
    drawn = [sketch for _, sketch in sketches(reference, settings.samples)]
    return lambda seeds: sum(not sketch.isdisjoint(seeds) for sketch in drawn), settings.samples


def updates(depth, **options):
    """After each batch: the result, the naive graph, the seeds outside the naive TIR, and the method's objective."""
    twins = Twins(k=K, depth=depth, theta=0.25, **options)
    new = Definitions(twins.reference)
    for batch in batches(7, nodes=30, count=130):
        seeds, old = twins.tracker.result.seeds, new
        result, new = twins.apply(batch), Definitions(twins.reference)
        region = set().union(*infected_regions(old, new, seeds, K + 3 if depth == "all" else depth))
        assert (result.update.region, result.update.infected_seeds) == (len(region), len(region & set(seeds)))
        yield result, new, [seed for seed in seeds if seed not in region], *objective(twins.reference, new)


@pytest.mark.parametrize("depth", [1, 2, 3, "all"])
@pytest.mark.parametrize("options", [{"model": "mia"}, {"model": "ic", "samples": 3}, {"model": "lt", "samples": 3}])
def test_seeds_and_gains_are_those_of_a_plain_algorithm_2(depth, options):
    for result, naive, kept, spread, unit in updates(depth, **options):
        assert result.seeds == algorithm_2(spread, naive.nodes, K, kept)
        expected = [gain / unit for gain in gains(spread, result.seeds)]
        assert [seed.gain for seed in result.influencers] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_f_celf_stays_close_to_an_algorithm_2_whose_queue_is_never_stale(model):
    shares = [
        spread(result.seeds) / spread(algorithm_2(spread, naive.nodes, K, kept))
        for result, naive, kept, spread, _ in updates(2, model=model, method="celf", samples=64)
        if result.seeds
    ]
    assert sum(shares) / len(shares) > 0.99


@pytest.mark.parametrize("options", OFFERED, ids=str)
def test_a_newcomer_far_from_every_seed_replaces_the_last(options):
    def star(hub, leaves):
        return edges(*((hub, f"{hub}{leaf}", 1) for leaf in range(leaves)))

    tracker = Tracker(k=3, samples=8, **options)
    tracker.apply(star("a", 9) + star("b", 3) + star("c", 2))
    result = tracker.apply(star("d", 7) + star("e", 5))
    assert [(seed.node, seed.gain) for seed in result.influencers] == [("a", 10), ("d", 8), ("e", 6)]


@pytest.mark.parametrize("options", OFFERED, ids=str)
def test_a_graph_can_empty_and_fill_again_with_the_same_ids(options):
    tracker = Tracker(k=5, samples=8, **options)
    for _ in range(2):
        result = tracker.apply(edges(("a", "b", 1), ("b", "c", 0)))
        assert [(seed.node, seed.gain) for seed in result.influencers] == [("a", 2), ("c", 1), ("b", 0)]
        assert tracker.apply({"op": "remove_node", "node": "a"}).spread == 2
        result = tracker.apply({"op": "remove_node", "node": "b"})
        assert (result.seeds, result.spread) == ([], 0)


@pytest.mark.parametrize("options", OFFERED, ids=str)
def test_node_numbers_do_not_matter(options):
    def answers(first):
        tracker = Tracker(k=K, samples=70 if "method" in options else 3, **options)
        for op in ("add_node", "remove_node"):
            tracker.apply([{"op": op, "node": node} for node in first])
        return [tracker.apply(batch).influencers for batch in batches(9, nodes=40, count=200)]

    assert answers([]) == answers([f"x{number}" for number in range(50)])


@pytest.mark.parametrize("options", [{"model": "mia", "method": "rrs"}, {"method": "celf", "depth": "exact"}])
def test_a_combination_that_is_not_offered_is_refused_with_those_that_are(options):
    with pytest.raises(InputError, match=r"is not offered.*with rrs"):
        Tracker(**options)
