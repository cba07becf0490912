"""Every tag, standing or not, has the graph and the seeds of a run of its own."""

import pickle
import random
from collections import Counter

import pytest
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from nfamily import InputError, Settings, Tracker
from tests.support.random_events import any_event, random_events, with_eligibility, with_times

START = 1_700_000_000_000
SPELLINGS = {"a": "a", "#A": "a", "b": "b", "c d": "c d", "É": "é", "e\u0301": "é"}
WINDOWS = [{}, {"window": "20ms", "slide": "4ms"}, {"window": "10ms", "slide": "3ms"}]
RULES = [{"weights": rule} for rule in ("degree", "trivalency", "uniform:0.4")]
RULES += [{"weights": rule, "weighted": on} for rule in ("auto", "forecast", "frequency:1") for on in (False, True)]

nodes = st.sampled_from(["a", "b", "c", "d", "7"])
labels = st.fixed_dictionaries({"op": st.just("update_node"), "node": nodes, "label": st.sampled_from(["", "x", "y"])})
events = any_event(nodes, st.sampled_from([0.0, 1.0, 0.5])) | labels
tags = st.lists(st.sampled_from(list(SPELLINGS)), max_size=3)
time_steps = st.sampled_from([0, 0, 0, 1, 1, 3, -2, -8, 15])


class OwnRuns:
    """A plain tracker for each tag. An addition without that tag only moves its window."""

    def __init__(self, settings, names):
        self.trackers = {name: Tracker(settings.model_copy(update={"tags": 0})) for name in names}

    def apply(self, batch):
        for name, tracker in self.trackers.items():
            for event in batch:
                if "op" in event or name in (SPELLINGS.get(tag, tag) for tag in event["tags"]):
                    tracker.stage(event)
                else:
                    tracker.advance(event["time"])
            tracker.commit()

    def check(self, tagged):
        counts = Counter({name: int(own.snapshot().arrays["occurrences"].sum()) for name, own in self.trackers.items()})
        listed = tagged.tags()
        assert [(each.tag, each.occurrences) for each in listed] == sorted((+counts).items(), key=lambda n: (-n[1], n))
        assert sum(each.standing for each in listed) == min(tagged.settings.tags, len(listed))
        for name, own in self.trackers.items():
            if counts[name]:
                assert (tagged.tagged(name).tag, outcome(tagged.tagged(name))) == (name, outcome(own.result))
            else:
                with pytest.raises(InputError, match="no edge of the graph has the tag"):
                    tagged.tagged(name)


def outcome(result):
    return result.window, result.nodes, result.edges, result.influencers


class Tags(RuleBasedStateMachine):
    @initialize(
        tags=st.sampled_from([1, 2, 9]),
        k=st.sampled_from([2, 30]),
        model=st.sampled_from(["ic", "lt"]),
        exclude=st.sampled_from([None, ["a"]]),
        weights=st.sampled_from(RULES),
        timing=st.sampled_from(WINDOWS),
        direction=st.sampled_from([{}, {}, {"reverse": True}, {"undirected": True}]),
    )
    def start(self, weights, timing, direction, **options):
        self.settings, self.time = Settings(samples=6, threads=1, **options, **weights, **timing, **direction), START
        self.tracker, self.own = Tracker(self.settings), OwnRuns(self.settings, set(SPELLINGS.values()))
        self.single = Tracker(self.settings.model_copy(update={"tags": 0, "tag": "a"}))

    @rule(batch=st.lists(st.tuples(events, tags, time_steps), min_size=1, max_size=12))
    def apply(self, batch):
        timed = []
        for event, tags, step in batch:
            self.time += step
            timed.append(event | {"time": self.time, "tags": tags})
        for each in (self.tracker, self.own, self.single):
            each.apply(timed)

    @rule(tag=st.sampled_from(list(SPELLINGS)), ends=st.tuples(nodes, nodes))
    def let_a_tag_burst(self, tag, ends):
        self.apply([({"source": ends[0], "target": ends[1]}, [tag], 0)] * 8)

    @precondition(lambda self: self.tracker.result.edges)
    @rule(data=st.data(), change=st.sampled_from([{"op": "remove_edge"}, {"op": "update_edge", "p": 0.9}]))
    def change_an_edge(self, data, change):
        ends = data.draw(st.sampled_from(sorted(self.tracker.edges())))[:2][:: -1 if self.settings.reverse else 1]
        self.apply([({"source": ends[0], "target": ends[1], **change}, [], 0)])

    @rule()
    def restart(self):
        before = self.tracker.tags().tags
        self.tracker = pickle.loads(pickle.dumps(self.tracker))
        assert self.tracker.tags().tags == before

    @invariant()
    def each_tag_equals_its_own_run(self):
        self.own.check(self.tracker)
        assert outcome(self.single.result) == outcome(self.own.trackers["a"].result)


TestTags = Tags.TestCase
TestTags.settings = hypothesis_settings(max_examples=60, stateful_step_count=12)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "auto", "window": "400ms", "slide": "20ms"},
        {"weights": "frequency:1"},
        {"model": "mia", "window": "400ms"},
        {"method": "celf", "depth": "all", "window": "400ms"},
    ],
)
def test_tags_that_rise_and_fade_equal_their_own_runs(options):
    rng, settings = random.Random(1), Settings(tags=3, k=4, samples=8, threads=1, **options)
    stream = list(with_times(with_eligibility(random_events(1, nodes=60, count=1500))))
    for place, event in enumerate(stream):
        event["tags"] = [f"t{int(place / 300 + rng.expovariate(1)) % 6}" for _ in range(rng.randrange(3))]
    tracker, own, standing = Tracker(settings), OwnRuns(settings, [f"t{number}" for number in range(6)]), set()
    for start in range(0, len(stream), 150):
        tracker.apply(stream[start : start + 150])
        own.apply(stream[start : start + 150])
        for each in (tracker, *own.trackers.values()) if "method" in options else ():
            each.rebuild()  # With simulations, the paper's update is not exact, and follows the batches.
        own.check(tracker)
        standing |= {each.tag for each in tracker.tags() if each.standing}
    assert len(standing) > 3
