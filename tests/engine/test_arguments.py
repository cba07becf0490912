"""What a notebook hands to a tracker, and keeping a tracker for later."""

import copy
import pickle
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from nfamily import Event, InputError, Tracker
from nfamily.events.batch import EventBatch
from tests.support.random_events import random_events, ranking


@pytest.fixture
def tracker():
    tracker = Tracker(window="1h")
    tracker.apply([{"source": 88, "target": fan, "p": 1, "time": 0} for fan in (1, 2, 8)])
    return tracker


@pytest.mark.parametrize("seeds", ["88", 88, [88], np.array([88]), {"88"}, iter(["88", 88])])
def test_one_id_or_many_are_scored_as_text(tracker, seeds):
    assert tracker.spread(seeds).spread == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": [8.5]}, "seeds holds 8.5"),
        ({"seeds": None}, "seeds holds None"),
        ({"seeds": "88", "cascades": 0}, "cascades is 0, but must be a whole number from 1"),
        ({"seeds": "88", "cascades": "many"}, "cascades is 'many'"),
        ({"seeds": "88", "random_seed": -1}, "random_seed is -1"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(tracker, arguments, cause):
    with pytest.raises(InputError, match=cause):
        tracker.spread(**arguments)


@pytest.mark.parametrize("instant", [1_772_366_400 * 10**9, float("nan"), "soon", None])
def test_a_wrong_time_is_refused_and_moves_nothing(tracker, instant):
    with pytest.raises(InputError, match="Unix milliseconds"):
        tracker.advance(instant)
    assert tracker.commit().edges == 3


@pytest.mark.parametrize("instant", [7_200_000, 7.2e6, np.int64(7_200_000), datetime(1970, 1, 1, 2, tzinfo=UTC)])
def test_advance_takes_any_number_or_a_datetime(tracker, instant):
    tracker.advance(instant)
    assert tracker.commit().window.end == datetime(1970, 1, 1, 2, 1, tzinfo=UTC)


@pytest.mark.parametrize("duplicate", [lambda tracker: pickle.loads(pickle.dumps(tracker)), copy.copy, copy.deepcopy])
@pytest.mark.parametrize("options", [{"window": "1m"}, {"model": "mia"}])
def test_a_pickle_or_copy_goes_on_like_the_original_and_apart_from_it(duplicate, options):
    events = [event | {"time": number} for number, event in enumerate(random_events(1, nodes=50, count=200))]
    original = Tracker(k=3, **options)
    before = original.apply(events[:150])
    twin = duplicate(original)
    assert (ranking(twin.result), twin.result.version) == (ranking(before), before.version)
    after = twin.apply(events[150:])
    assert original.commit().events == before.events
    assert ranking(after) == ranking(original.apply(events[150:]))


def test_labels_come_with_a_batch_and_outlast_a_snapshot():
    batch = EventBatch.from_events([Event(source="0", target="1")])
    tracker = Tracker()
    assert "label" not in tracker.apply(batch).to_dict()["influencers"][0]
    tracker.apply(replace(batch, labels={"0": "CERN"}))
    for result in (tracker.result, Tracker.restore(tracker.snapshot(), tracker.settings).result):
        assert [seed.label for seed in result.influencers] == ["CERN", None]
