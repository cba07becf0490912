"""A record of several events is taken whole, and duplicates are judged in the merged order."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nfamily_workers.reading import merge, timekeeping
from tests.worker.merging import CLOCK, START, WINDOWED, Log

OPTIONS = {"settings": WINDOWED, "jq": '{source: "\\(.place)", target: "x", time: .times[]}', "dedupe": "id"}

times = st.lists(st.integers(1, 9) | st.sampled_from([150, 300, 310, 900, CLOCK - START + 900, "bad"]), max_size=3)
partitions = st.lists(st.lists(st.tuples(times, st.none() | st.integers(0, 6)), max_size=8), min_size=2, max_size=2)
fetches = st.lists(st.tuples(st.integers(0, 1), st.integers(1, 4)), max_size=12)


def record(times, key=None, place=0):
    return {"place": place, "id": key, "times": [time if time == "bad" else START + time for time in times]}


@settings(max_examples=300)
@given(partitions, fetches, fetches)
def test_standby_that_fetches_otherwise_and_restarts_counts_the_very_same(drawn, arrivals, fetched):
    records = [[record(*entry, [p, offset]) for offset, entry in enumerate(each)] for p, each in enumerate(drawn)]
    with pytest.MonkeyPatch.context() as patch:
        for module in (merge, timekeeping):
            patch.setattr(module, "MOST_AHEAD", 4)
        live, standby, steps = Log(*records, **OPTIONS), Log(*records, **OPTIONS), []
        for turn, (partition, count) in enumerate(arrivals):
            live.fetch(partition, count).take(dict(live.merge.fetched), CLOCK + 700 * turn, math.inf)
            steps.append((dict(live.merge.positions), CLOCK + 700 * turn))
        for step in steps:
            while fetched and standby.merge.positions != step[0]:
                standby.fetch(*fetched.pop()).retake(*step)
                if len(fetched) % 2:
                    standby.restart()
            if standby.merge.positions != step[0]:
                standby.fetch_all().retake(*step)
            assert standby.merge.positions == step[0]

    def state(log):
        return log.counted, log.aside, sorted(log.rejected), log.filtered, log.duplicates, log.seen.stored.tolist()

    assert state(standby) == state(live)


def test_record_with_one_event_far_ahead_is_not_read_again_in_part():
    log = Log([record([1]), record([2, 900])], **OPTIONS).fetch_all()
    assert (log.take(), log.aside, log.merge.positions) == ([1, 2], [900], {0: 2})


def test_record_that_waits_is_not_its_own_duplicate():
    log = Log([record([1], "a"), record([900], "b"), record([2], "c")], **OPTIONS).fetch(0, 2)
    assert log.take({0: 2}) == [1]
    assert (log.fetch(0).take(), log.aside, log.duplicates) == ([2], [900], 0)


def test_filtered_records_after_a_wild_time_do_not_keep_its_partition_behind():
    log = Log([record([900]), record([]), record([2])], [record([1]), record([3])], **OPTIONS).fetch_all()
    assert (log.take(), log.aside, log.filtered) == ([1, 2, 3], [900], 1)
