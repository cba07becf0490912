"""Records that are dropped on purpose count as read, and as nothing else."""

import pickle

from nfamily import Tracker
from nfamily.results import EventCounts
from nfamily.transport.documents import events_by_outcome


def test_dropped_records_are_read_but_not_applied_and_outlast_a_snapshot():
    tracker = Tracker()
    tracker.count_dropped(filtered=5, duplicates=2)
    tracker.apply({"source": "ana", "target": "bo"})
    counts = pickle.loads(pickle.dumps(tracker)).result.events
    assert counts == tracker.result.events == EventCounts(read=8, filtered=5, duplicates=2)
    assert events_by_outcome(counts, 0)["applied"] == 1


def test_filtered_records_do_not_hide_that_most_events_are_late():
    tracker = Tracker(window="1m")
    tracker.apply({"source": "ana", "target": "bo", "time": 1000})
    tracker.count_dropped(filtered=10_000)
    result = tracker.apply([{"source": "cy", "target": "di", "time": 0}] * 200)
    assert [notice.code for notice in result.notices] == ["mostly_late"]
