"""After any batch, F-RRS has exactly the seeds and gains of a from-scratch run."""

import random
from dataclasses import asdict
from itertools import islice

import pytest
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from nfamily import Event, Settings, Tracker
from nfamily.events.batch import EventBatch
from nfamily.events.event import parse_event
from nfamily.methods.sketches.index.waves import LARGEST_WAVE
from tests.support.random_events import AGING, any_event, random_events, ranking, with_times
from tests.support.reference_graph import ReferenceGraph
from tests.support.reference_sketches import greedy

START = 1_700_000_000_000
WEIGHTS = ["auto", "forecast", "degree", "trivalency", "frequency", "frequency:1"]
WEIGHTS += ["uniform:0.4", "uniform:0", "uniform:1"]

nodes = st.sampled_from(["a", "b", "c", "d", "e", "7", "007", "é"])
probabilities = st.sampled_from([0.0, 1.0, 0.5]) | st.floats(0, 1)
events = any_event(nodes, probabilities)
time_steps = st.sampled_from([0, 0, 0, 1, 1, 3, -2, -15, 40])


def from_scratch(reference, shuffler):
    """A new tracker's result for the same graph, built in another order."""
    options = reference.settings.model_dump(include={"k", "model", "weights", "weighted", "samples", "random_seed"})
    options["exclude"] = reference.settings.exclude
    if reference.has_ages:
        options |= reference.settings.model_dump(include={"window", "slide", "half_life"})
    rebuilt = Tracker(**options)
    if reference.has_ages and reference.end > float("-inf"):
        rebuilt.advance(reference.end - 1)
    graph = reference.as_events()
    shuffler.shuffle(graph)
    rebuilt.stage(graph)
    return rebuilt.rebuild()


class Updates(RuleBasedStateMachine):
    @initialize(
        k=st.sampled_from([1, 2, 3, 5, 30]),
        model=st.sampled_from(["ic", "lt"]),
        weights=st.sampled_from(WEIGHTS),
        samples=st.sampled_from([0.5, 1, 2.5, 6]),
        random_seed=st.integers(0, 3),
        exclude=st.sampled_from([None, None, ["a"], ["b", "7"]]),
        timing=st.sampled_from([{}, {"window": "20ms", "slide": "4ms"}, {"window": "10ms", "slide": "3ms"}]),
        direction=st.sampled_from([{}, {}, {"reverse": True}, {"undirected": True}]),
        weighted=st.booleans(),
    )
    def start(self, timing, direction, weighted, **options):
        weighted &= options["weights"].startswith(("auto", "forecast", "frequency"))
        self.track(Settings(**options, weighted=weighted, **timing, **direction))

    def track(self, settings):
        self.settings = settings
        self.tracker, self.reference = Tracker(self.settings), ReferenceGraph(self.settings)
        self.time, self.shuffler = START, random.Random(0)

    @rule(batch=st.lists(st.tuples(events, time_steps), max_size=16), as_columns=st.booleans())
    def apply(self, batch, as_columns=False):
        timed = []
        for event, step in batch:
            self.time += step
            timed.append(event | {"time": self.time})
            self.reference.take(timed[-1])
        before = self.tracker.result.seeds
        columns = EventBatch.from_events(parse_event(event, ("weight",)) for event in timed)
        result = self.tracker.apply(columns if as_columns else timed)
        assert set(result.update.entered) == set(result.seeds) - set(before)
        assert set(result.update.left) == set(before) - set(result.seeds)
        assert len(result.update.left) <= result.update.infected_seeds <= len(before)

    @precondition(lambda self: self.reference.times)
    @rule(
        data=st.data(),
        change=st.just({"op": "remove_edge"}) | probabilities.map(lambda p: {"op": "update_edge", "p": p}),
    )
    def change_an_edge(self, data, change):
        source, target = data.draw(st.sampled_from(sorted(self.reference.times)))[:: -1 if self.settings.reverse else 1]
        self.apply([({"source": source, "target": target, **change}, 0)])

    @precondition(lambda self: self.tracker.result.seeds)
    @rule()
    def remove_the_first_seed(self):
        self.apply([({"op": "remove_node", "node": self.tracker.result.seeds[0]}, 0)])

    @precondition(lambda self: self.tracker.result.seeds)
    @rule()
    def make_the_first_seed_ineligible(self):
        self.apply([({"op": "update_node", "node": self.tracker.result.seeds[0], "eligible": False}, 0)])

    @rule()
    def restart_from_a_snapshot(self):
        self.tracker = Tracker.restore(self.tracker.snapshot(), self.settings)

    @invariant()
    def graph_is_the_references(self):
        result, edges = self.tracker.result, self.reference.probabilities()
        assert {(source, target): p for source, target, p in self.tracker.edges()} == pytest.approx(edges)
        assert (result.nodes, result.edges) == (len(self.reference.nodes), len(edges))
        assert asdict(result.events) == self.reference.counts

    @invariant()
    def seeds_are_those_from_scratch(self):
        assert ranking(self.tracker.result) == ranking(from_scratch(self.reference, self.shuffler))

    @invariant()
    def seeds_are_those_of_plain_python(self):
        assert ranking(self.tracker.result) == greedy(self.reference, self.settings.samples)


class AgingUpdates(Updates):
    @initialize(
        k=st.sampled_from([1, 3, 30]),
        model=st.sampled_from(["ic", "lt"]),
        samples=st.sampled_from([1, 2.5, 6]),
        weighted=st.booleans(),
        aging=st.sampled_from(
            [{"weights": "auto"}, {"weights": "forecast"}] * 3
            + [
                {"weights": rule, "half_life": age}
                for rule in ("auto", "forecast", "frequency:1")
                for age in ("1ms", "7ms")
            ]
        ),
        timing=st.sampled_from([("70ms", "1ms"), ("64ms", "4ms"), ("20ms", "3ms"), ("5ms", "5ms")]),
        direction=st.sampled_from([{}, {}, {"reverse": True}, {"undirected": True}]),
    )
    def start(self, aging, timing, direction, **options):
        self.track(Settings(**options, **aging, window=timing[0], slide=timing[1], **direction))

    @rule(step=st.integers(1, 12))
    def let_time_pass(self, step):
        self.apply([({"source": "a", "target": "a"}, step)])


TestAgingUpdates = AgingUpdates.TestCase
TestAgingUpdates.settings = hypothesis_settings(max_examples=100, stateful_step_count=20)
TestUpdates = Updates.TestCase
TestUpdates.settings = hypothesis_settings(max_examples=150, stateful_step_count=20)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    "rule", [*({"weights": rule} for rule in ("degree", "frequency", "uniform:0.3", "auto")), *AGING], ids=str
)
@pytest.mark.parametrize(("k", "samples"), [(3, 0.7), (12, 3)])
def test_long_streams_on_graphs_with_hubs_stay_equal(model, rule, k, samples):
    settings = Settings(k=k, model=model, samples=samples, **rule)
    tracker, reference, rng = Tracker(settings), ReferenceGraph(settings), random.Random(k)
    stream = with_times(random_events(k, nodes=250, count=1500))
    local = 0
    while batch := list(islice(stream, rng.choice([1, 1, 2, 5, 60]))):
        for event in batch:
            reference.take(event)
        result = tracker.apply(batch)
        local += result.update.region < result.nodes
        assert ranking(result) == ranking(Tracker.restore(tracker.snapshot(), settings).result)
    assert local > result.version / 2, "most batches should be repairs, or this compares rebuilds with rebuilds"
    assert ranking(result) == ranking(from_scratch(reference, rng))


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_lists_longer_than_a_vector_give_the_sketches_of_plain_python(model):
    settings = Settings(k=8, model=model, samples=2)
    tracker, reference = Tracker(settings), ReferenceGraph(settings)
    for event in random_events(5, nodes=60, count=900):
        reference.take(event)
        tracker.apply(event)
    assert max(sum(target == node for _, target in reference.times) for node in reference.nodes) > 16
    assert ranking(tracker.result) == greedy(reference, 2)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_any_number_of_threads_gives_the_same_answer(model):
    graph = EventBatch.from_events(Event(**event) for event in random_events(1, nodes=3000, count=9000))
    one, *others = (ranking(Tracker(model=model, samples=4, threads=threads).apply(graph)) for threads in (1, 2, 5))
    assert others == [one, one]


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("threads", [2, 3])
def test_threads_that_share_a_batch_mend_the_sketches_of_a_rebuild(model, threads):
    settings = Settings(model=model, samples=16, threads=threads)
    tracker, events = Tracker(settings), list(random_events(3, nodes=3000, count=9000))
    for result in islice(tracker.replay(events, batch=50, initial=8800), 1, None):
        fresh = Tracker.restore(tracker.snapshot(), settings)
        assert result.update.region < result.nodes
        assert all(repairer.flips.sketches.size for repairer in tracker._method._index._repairers)
        assert (result.influencers, holders(tracker)) == (fresh.result.influencers, holders(fresh))


def test_sketches_that_outgrow_their_wave_are_mended_one_by_one():
    settings = Settings(k=3, samples=64, weights="uniform:1", threads=1)
    tracker = Tracker(settings)
    sink = [{"source": fan, "target": "sink"} for fan in range(5000)]
    tracker.apply(
        [
            *sink,
            *({"op": "add_node", "node": f"alone{node}"} for node in range(3000)),
            {"source": "a", "target": "b", "p": 0},
        ]
    )
    result = tracker.apply({"source": "sink", "target": "a"})
    assert result.update.region < result.nodes
    assert holders(tracker) == holders(Tracker.restore(tracker.snapshot(), settings))
    assert holders(tracker)["0"] == 2 * 64
    assert 64 * len(sink) > LARGEST_WAVE


def test_flips_at_a_hub_are_found_without_tossing_its_coins():
    """The hub is in thousands of sketches, so each of its edges that comes or goes flips about one coin."""
    settings = Settings(samples=2)
    tracker = Tracker(settings)
    fans = [{"source": "hub", "target": f"fan{fan}"} for fan in range(6000)]
    sources = [{"source": source, "target": "hub"} for source in range(12_000)]
    tracker.apply([*fans, *sources, {"source": "own", "target": "hub", "p": 0.01}])
    at_hub = 0
    for source in range(12):
        change = {"source": source, "op": "remove_edge"} if source % 2 else {"source": f"new{source}"}
        tracker.apply(change | {"target": "hub"})
        at_hub += (
            tracker._method._index._repairers[0].flips.hub.band.size > 0
            and tracker.result.update.region < tracker.result.nodes
        )
        assert holders(tracker) == holders(Tracker.restore(tracker.snapshot(), settings))
    assert at_hub == 12


def holders(tracker):
    """By id, how many sketches of other targets hold the node."""
    sizes = tracker._method._index.ranking.sketches.holders.heads["size"]
    return {name: sizes[tracker._staging.ids.find(name)] for name in tracker.freeze().ids}
