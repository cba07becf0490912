"""On any number of shards, every batch gives the result of one process."""

import pickle
import random
from itertools import islice

import pytest
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from benchmarks.datasets import heavy_tailed
from nfamily import Settings, Tracker
from nfamily.compiled import NONE
from tests.cluster.local import outcome, split
from tests.support.random_events import AGING, any_event, random_events, with_eligibility, with_times

pytestmark = pytest.mark.usefixtures("_local_shards")

SHARDS = (1, 2, 3, 5)
WINDOWS = [{"window": "20ms", "slide": "4ms"}, {"window": "64ms", "slide": "3ms"}]
RULES = [
    {"weights": rule}
    for rule in ("auto", "forecast", "degree", "trivalency", "frequency:1", "uniform:0.4", "uniform:1")
]
RULES += [{"weights": rule, "weighted": True} for rule in ("auto", "forecast", "frequency:1")]
DECAYS = [
    {"weights": rule, "half_life": "7ms", "weighted": on}
    for rule in ("auto", "forecast", "frequency:1")
    for on in (False, True)
]

nodes = st.sampled_from(["a", "b", "c", "d", "e", "7", "007", "é"])
labels = st.fixed_dictionaries({"op": st.just("update_node"), "node": nodes, "label": st.sampled_from(["", "x", "ÿ"])})
events = any_event(nodes, st.sampled_from([0.0, 1.0, 0.5]) | st.floats(0, 1)) | labels
time_steps = st.sampled_from([0, 0, 0, 1, 1, 3, -2, -15, 40])


class Shards(RuleBasedStateMachine):
    @initialize(
        k=st.sampled_from([1, 2, 3, 30]),
        model=st.sampled_from(["ic", "lt"]),
        samples=st.sampled_from([0.5, 1, 2.5, 6]),
        random_seed=st.integers(0, 3),
        exclude=st.sampled_from([None, None, ["b", "7"]]),
        weighing=st.sampled_from(RULES + [each | window for each in RULES + DECAYS for window in WINDOWS]),
        direction=st.sampled_from([{}, {}, {"reverse": True}, {"undirected": True}]),
    )
    def start(self, weighing, direction, **options):
        self.one = Tracker(Settings(**options, **weighing, **direction))
        self.split = [Tracker(split(self.one.settings, shards)) for shards in SHARDS]
        self.time, self.pairs = 1_700_000_000_000, []

    @rule(batch=st.lists(st.tuples(events, time_steps), max_size=16))
    def apply(self, batch):
        timed = []
        for event, step in batch:
            self.time += step
            timed.append(event | {"time": self.time})
        for tracker in (self.one, *self.split):
            tracker.apply(timed)

    @precondition(lambda self: self.one.result.edges)
    @rule(data=st.data(), change=st.sampled_from([{"op": "remove_edge"}, {"op": "update_edge", "p": 0.7}]))
    def change_an_edge(self, data, change):
        source, target = data.draw(st.sampled_from(sorted(self.one.edges())))[:2][
            :: -1 if self.one.settings.reverse else 1
        ]
        self.apply([({"source": source, "target": target, **change}, 0)])

    @precondition(lambda self: self.one.result.seeds)
    @rule(change=st.sampled_from([{"op": "remove_node"}, {"op": "update_node", "eligible": False}]))
    def lose_the_first_seed(self, change):
        self.apply([({"node": self.one.result.seeds[0], **change}, 0)])

    @rule(step=st.integers(1, 12))
    def let_time_pass(self, step):
        self.time += step
        for tracker in (self.one, *self.split):
            tracker.advance(self.time)
            tracker.commit()

    @rule()
    def go_on_from_the_snapshot_of_another_number_of_shards(self):
        trackers = [self.one, *self.split]
        snapshots = [tracker.snapshot() for tracker in trackers]
        self.one, *self.split = (
            Tracker.restore(snapshots[place - 1], tracker.settings) for place, tracker in enumerate(trackers)
        )

    @invariant()
    def all_have_the_result_of_one_process(self):
        for tracker in self.split:
            assert outcome(tracker.result) == outcome(self.one.result), tracker.settings.shards
            update = tracker.result.update
            assert len(update.left) <= update.infected_seeds


@pytest.mark.parametrize("runs", [30, pytest.param(400, marks=pytest.mark.slow)])
def test_any_events_give_the_result_of_one_process_after_every_batch(runs):
    run_state_machine_as_test(Shards, settings=hypothesis_settings(max_examples=runs, stateful_step_count=15))


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    "rule", [{"weights": "degree"}, {"weights": "uniform:0.3"}, {"weights": "auto"}, *AGING], ids=str
)
def test_long_streams_on_graphs_with_hubs_are_repaired_to_the_same_result(model, rule):
    settings, rng = Settings(k=6, model=model, samples=2.5, **rule), random.Random(0)
    one, three = Tracker(settings), Tracker(split(settings, 3))
    stream, repairs = with_times(with_eligibility(random_events(6, nodes=250, count=1200))), 0
    while batch := list(islice(stream, rng.choice([1, 5, 60]))):
        result = three.apply(batch)
        assert outcome(result) == outcome(one.apply(batch))
        repairs += result.update.region < result.nodes
    assert repairs > result.version / 2


@pytest.mark.parametrize(("shards", "k", "samples"), [(1, 5, 0.4), (2, 1, 1), (3, 30, 1.5), (5, 5, 0.4)])
def test_a_giant_part_that_comes_and_goes_gets_the_same_sentinel(shards, k, samples):
    settings = Settings(k=k, weights="uniform:0.4", samples=samples)
    one, several, graph = Tracker(settings), Tracker(split(settings, shards)), list(heavy_tailed(2000, 12_000))
    sentinels = []

    def apply(events):
        assert outcome(several.apply(events)) == outcome(one.apply(events))
        assert several.result.notices == one.result.notices
        sentinels.append(several._method._index._sentinel)

    for start in range(0, len(graph), 1500):
        apply(graph[start : start + 1480])
        apply(graph[start + 1480 : start + 1500])
    apply({"op": "update_node", "node": one.result.seeds[0], "eligible": False})
    for start in range(0, len(graph), 1500):
        apply([event.model_copy(update={"op": "remove_edge"}) for event in graph[start : start + 1500]])
    assert sentinels[0] == sentinels[-1] == NONE
    assert len(set(sentinels)) > 2


def test_a_rival_of_the_hub_keeps_the_sketches_whole_until_it_goes():
    settings = Settings(k=3, weights="uniform:0.4", samples=0.5)
    one, three = Tracker(settings), Tracker(split(settings, 3))
    fans = [{"source": f"chief{fan % 90}", "target": f"fan{fan}", "p": 1} for fan in range(900)]
    chiefs = [{"source": "rival", "target": f"chief{chief}", "p": 1} for chief in range(90)]
    is_stopped = []
    for events in (heavy_tailed(2000, 12_000), fans + chiefs, fans[:1], [{"op": "remove_node", "node": "rival"}]):
        assert outcome(three.apply(events)) == outcome(one.apply(events))
        is_stopped.append(three._method._index._sentinel != NONE)
    assert is_stopped == [True, False, False, True]


def test_work_that_is_cut_into_many_rounds_and_pieces_gives_the_same_result(monkeypatch):
    for name in (
        "coordinator.ids._PIECE",
        "coordinator.staging._PIECE",
        "coordinator.pruning._MOST_LINKS",
        "shard.copies._PIECE",
        "shard.settling._MOST_TALLIES",
    ):
        monkeypatch.setattr(f"nfamily.methods.cluster.{name}", 37)
    settings = Settings(samples=150, weights="auto", window="2s")
    events = list(with_times(with_eligibility(random_events(1, nodes=900, count=3000))))
    events += [{"op": "update_node", "node": f"n{node}", "label": f"#{node}", "time": 0} for node in range(300)]
    one, two = Tracker(settings), Tracker(split(settings, 2))
    assert outcome(two.apply(events)) == outcome(one.apply(events))
    removals = [event | {"op": "remove_edge"} for event in events[-600:] if "source" in event][:20]
    assert outcome(two.apply(removals)) == outcome(one.apply(removals))
    again = Tracker.restore(pickle.loads(pickle.dumps(two.snapshot())), settings)
    assert outcome(again.result) == outcome(Tracker.restore(one.snapshot(), settings).result)


def test_a_replay_by_slides_gives_the_same_results():
    settings, events = Settings(k=3, samples=2, **AGING[0]), list(with_times(random_events(2, nodes=40, count=60)))
    events.append({"source": "a", "target": "b", "time": events[-1]["time"] + 1000})
    expected = list(map(outcome, Tracker(settings).replay(events)))
    assert list(map(outcome, Tracker(split(settings, 2)).replay(events))) == expected
