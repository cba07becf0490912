"""F-CELF's gains are exact for its worlds, and those worlds are a fair sample."""

import logging
import random

import pytest

from nfamily import Event, Tracker
from nfamily.events.batch import EventBatch
from nfamily.methods.celf import method
from tests.models.definitions import gains, greedy
from tests.models.reference_worlds import simulated_activations, true_spread
from tests.models.streams import Twins, batches, edges
from tests.support.random_events import random_events, ranking

both_models = pytest.mark.parametrize("model", ["ic", "lt"])


@both_models
@pytest.mark.parametrize(
    ("weights", "samples", "depth"), [("degree", 70, 1), ("uniform:0.4", 1, 2), ("degree", 130, 2)]
)
def test_after_each_batch_the_gains_are_those_of_plain_python(model, weights, samples, depth):
    twins = Twins(k=4, model=model, method="celf", weights=weights, samples=samples, depth=depth, theta=0.3)
    for batch in batches(samples, nodes=25, count=150):
        result, spread = twins.apply(batch), simulated_activations(twins.reference)
        assert len(result.seeds) == min(4, result.nodes)
        assert result.seeds == greedy(spread, result.seeds, 4)
        assert [seed.gain for seed in result.influencers] == [gain / samples for gain in gains(spread, result.seeds)]


@both_models
@pytest.mark.parametrize("samples", [5, 64, 1100])
def test_from_scratch_the_seeds_are_those_of_greedy(model, samples):
    twins = Twins(k=6, model=model, method="celf", samples=samples, random_seed=samples)
    twins.apply(list(random_events(2, nodes=40, count=160)))
    assert twins.tracker.rebuild().seeds == greedy(simulated_activations(twins.reference), twins.reference.nodes, 6)


@both_models
@pytest.mark.parametrize(("name", "samples"), [("celf", 40_000), ("rrs", 20_000)])
@pytest.mark.parametrize("random_seed", range(3))
def test_spreads_agree_with_the_enumeration_of_all_worlds(model, name, samples, random_seed):
    rng = random.Random(random_seed)
    pairs = rng.sample([(source, target) for source in "abcdef" for target in "abcdef" if source != target], 11)
    probabilities = {pair: 0.7 * rng.random() for pair in pairs}
    tracker = Tracker(k=2, model=model, method=name, samples=samples)
    result = tracker.apply(edges(*((*pair, p) for pair, p in probabilities.items())))
    expected = gains(lambda seeds: true_spread(probabilities, model, seeds), result.seeds)
    assert [seed.gain for seed in result.influencers] == pytest.approx(expected, abs=0.03)


@both_models
def test_any_number_of_threads_gives_the_same_answers(model):
    events = EventBatch.from_events(Event(**event) for event in random_events(1, nodes=6000, count=9020))

    def answers(threads):
        tracker = Tracker(k=5, model=model, method="celf", samples=5000, threads=threads)
        return [ranking(result) for result in tracker.replay(events, batch=10, initial=9000)]

    assert answers(1) == answers(2) == answers(5)


@both_models
def test_kept_reaches_change_no_answer(model, monkeypatch):
    def answers():
        tracker = Tracker(k=5, model=model, method="celf", samples=64)
        return [ranking(tracker.apply(batch)) for batch in batches(4, nodes=80, count=400)]

    with_room = answers()
    for room in (0, 2000):
        monkeypatch.setattr(method, "_MOST_BYTES_KEPT", room)
        assert answers() == with_room


def test_ten_thousand_simulations_are_the_default():
    assert Tracker(method="celf").result.settings.samples == 10_000


def test_a_graph_that_outgrows_the_memory_gets_fewer_simulations_and_one_warning(caplog):
    tracker = Tracker(k=2, method="celf", weights="uniform:0.5", max_memory="100MB")
    stars = edges(*((f"hub{leaf % 2}", f"leaf{leaf}", None) for leaf in range(4000)))
    assert tracker.apply(stars[:2000]).settings.samples == 10_000
    with caplog.at_level(logging.WARNING, "nfamily"):
        result = tracker.apply(stars[2000:])
        tracker.rebuild()
    assert (result.settings.samples, result.spread) == (5000, pytest.approx(2002, rel=0.01))
    assert sum("5000 simulations and not 10000" in message for message in caplog.messages) == 1
