import math
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nfamily_workers.reading import timekeeping
from tests.worker.merging import BAD, CLOCK, START, TIMELESS, WINDOWED, Log

NOW = CLOCK - START


@pytest.fixture(scope="module")
def few_ahead():
    with patch.object(timekeeping, "MOST_AHEAD", 4):
        yield


def slow_merge(partitions, posts):
    """Each event's source, by looking for the earliest partition that may go, again and again."""
    passed, order = [0] * len(partitions), []

    def may_go(partition):
        needs = posts.get(passed[0], {}) if partition == 0 else {}
        return passed[partition] < len(partitions[partition]) and all(passed[p] >= end for p, end in needs.items())

    def time(partition):
        return -1 if (entry := partitions[partition][passed[partition]]) == BAD else entry

    while ready := list(filter(may_go, range(len(partitions)))):
        partition = min(ready, key=time)
        if time(partition) >= 0:
            order.append(f"{partition}:{passed[partition]}")
        passed[partition] += 1
    return order


fetches = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 6)), max_size=25)
posts = st.dictionaries(st.integers(0, 20), st.dictionaries(st.integers(1, 2), st.integers(0, 25)), max_size=4)


def three_partitions(entries):
    return st.lists(st.lists(entries | st.just(BAD), max_size=25), min_size=3, max_size=3)


@settings(max_examples=300)
@given(three_partitions(st.integers(1, 9)), posts, fetches)
def test_order_is_the_same_however_a_log_is_fetched(partitions, posts, fetched):
    posts = {at: {p: min(end, len(partitions[p])) for p, end in ends.items()} for at, ends in posts.items()}
    log = Log(*partitions, posts=posts)
    for partition, count in fetched:
        log.fetch(partition, count).take()
    log.fetch_all().take()
    assert [source for source, _ in log.counted] == slow_merge(partitions, posts)
    assert len(log.counted) + len(set(log.rejected)) == sum(map(len, partitions)) == sum(log.merge.positions.values())


@pytest.mark.usefixtures("few_ahead")
@settings(max_examples=400)
@given(
    three_partitions(st.integers(1, 9) | st.sampled_from([90, 150, 300, 310, 900, TIMELESS, NOW + 900, NOW + 9000])),
    posts,
    fetches,
    fetches,
)
def test_standby_that_fetches_otherwise_and_restarts_repeats_a_live_run_exactly(partitions, posts, arrivals, fetched):
    live, steps = Log(*partitions, settings=WINDOWED, posts=posts, pace=7), []
    for turn, (partition, count) in enumerate(arrivals):
        clock = CLOCK + 700 * turn
        live.fetch(partition, count).take(dict(live.merge.fetched), clock, math.inf if turn % 3 else -math.inf)
        steps.append((dict(live.merge.positions), clock))
    standby = Log(*partitions, settings=WINDOWED, posts=posts, pace=7)
    for step in steps:
        while fetched and standby.merge.positions != step[0]:
            standby.fetch(*fetched.pop()).retake(*step)
            if len(fetched) % 4 == 0:
                standby.restart()
        if standby.merge.positions != step[0]:
            standby.fetch_all().retake(*step)
        assert standby.merge.positions == step[0]
    assert (standby.counted, standby.aside) == (live.counted, live.aside)
    assert (sorted(standby.rejected), standby.merge.last_taken) == (sorted(live.rejected), live.merge.last_taken)
    assert len(live.counted) + len(live.aside) + len(live.rejected) == sum(live.merge.positions.values())


def test_partition_that_lags_holds_the_others_back():
    log = Log([1, 5, 9], [2, 6]).fetch(0)
    assert log.take() == []
    assert log.fetch(1, 1).take() == [1, 2]
    assert log.fetch(1).take() == [5, 6, 9]


def test_partition_that_is_empty_or_caught_up_holds_nothing_back():
    assert Log([5, 9], [], [1]).fetch_all().take() == [1, 5, 9]


def test_post_follows_what_was_in_the_log_whatever_the_times():
    assert Log([1, 2], [8, 9, 9], posts={0: {1: 2}}).fetch_all().take() == [8, 9, 1, 2, 9]


def test_post_waits_only_so_long_for_records_that_do_not_show():
    log = Log([1], [8], posts={0: {1: 5, 2: 1}}).fetch_all()
    assert log.take() == [8]
    assert log.take(posts_due=math.inf) == [1]


def test_event_slightly_ahead_of_the_wall_clock_waits_without_holding_other_partitions():
    log = Log([NOW + 50, NOW], [NOW - 1], settings=WINDOWED).fetch_all()
    assert log.take() == [NOW - 1]
    assert log.take(clock=CLOCK + 49) == []
    assert log.take(clock=CLOCK + 50) == [NOW + 50, NOW]


def test_event_beyond_the_skew_is_rejected_and_delays_nothing():
    log = Log([NOW + 1001, NOW - 2], [NOW - 1], settings=WINDOWED).fetch_all()
    assert log.take() == [NOW - 2, NOW - 1]
    assert "--max-skew" in log.taken.rejections[0].error


def test_lone_event_far_ahead_does_not_keep_its_partition_behind_the_others():
    log = Log([0, 9000, 40, 80, 120, 160], [20, 60, 100, 140, 180], settings=WINDOWED).fetch_all()
    assert (log.take(), log.aside) == (list(range(0, 200, 20)), [9000])
