import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nfamily.records.decoding import REJECTED
from nfamily_workers.reading.merge import Merge
from nfamily_workers.reading.rows import ROW
from nfamily_workers.reading.timekeeping import WITNESSES, TimeRules

YEAR = 365 * 86_400_000
CLOCK = 50 * YEAR
RULES = TimeRules(window=100, slide=10, max_skew=1000)


class Log:
    """Partitions of event times, None for a bad record. An event's source is its partition and offset."""

    def __init__(self, *partitions, rules=None, positions=None):
        self.partitions = [list(times) for times in partitions]
        self.merge = Merge(positions or dict.fromkeys(range(len(partitions)), 0), {}, rules)
        self.rejected = []

    def fetch(self, partition, count=None):
        start = self.merge.fetched[partition]
        times = self.partitions[partition][start:][:count]
        rows = [
            (offset, b"", time or 0, 0, (partition, offset), "", "bad", REJECTED if time is None else 0)
            for offset, time in enumerate(times, start)
        ]
        if rows:
            self.merge.add(partition, np.array(rows, ROW))
            self.merge.fetched[partition] += len(rows)
        return self

    def fetch_all(self):
        for partition in range(len(self.partitions)):
            self.fetch(partition)
        return self

    def take(self, horizon=None, clock=CLOCK, outliers=None):
        horizon = horizon or {partition: len(times) for partition, times in enumerate(self.partitions)}
        self.taken = self.merge.take(horizon, clock, outliers)
        self.rejected += [(rejection.partition, rejection.offset) for rejection in self.taken.rejections]
        return [self.taken.events.ids[source] for source in self.taken.events.source]

    def take_times(self, **options):
        return [self.partitions[partition][offset] for partition, offset in self.take(**options)]


def slow_merge(partitions):
    events = [[(t, p, offset) for offset, t in enumerate(times) if t is not None] for p, times in enumerate(partitions)]
    return [(partition, offset) for _, partition, offset in heapq.merge(*events)]


fetches = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 6)), max_size=20)


def three_partitions(times):
    return st.lists(st.lists(times | st.none(), max_size=25), min_size=3, max_size=3)


@settings(max_examples=300)
@given(three_partitions(st.integers(1, 9)), fetches)
def test_order_is_the_same_however_a_log_is_fetched(partitions, fetched):
    log, order = Log(*partitions), []
    for partition, count in fetched:
        order += log.fetch(partition, count).take()
    order += log.fetch_all().take()
    assert order == slow_merge(partitions)
    assert len(order) + len(set(log.rejected)) == sum(map(len, partitions)) == sum(log.merge.positions.values())


@settings(max_examples=300)
@given(
    three_partitions(st.integers(1, 9) | st.sampled_from([300, 2 * YEAR, CLOCK + 900, CLOCK + 2000])), fetches, fetches
)
def test_repeating_the_steps_of_a_live_run_gives_its_order_and_rejections(partitions, arrivals, fetched):
    live, order, steps = Log(*partitions, rules=RULES), [], []
    for turn, (partition, count) in enumerate(arrivals):
        clock = CLOCK + 200 * turn
        order += live.fetch(partition, count).take(dict(live.merge.fetched), clock)
        steps.append((dict(live.merge.positions), clock, live.taken.outliers))
    standby, repeated = Log(*partitions, rules=RULES), []
    for step in steps:
        while fetched and standby.merge.positions != step[0]:
            repeated += standby.fetch(*fetched.pop()).take(*step)
        if standby.merge.positions != step[0]:
            repeated += standby.fetch_all().take(*step)
        assert standby.merge.positions == step[0]
    assert (repeated, sorted(standby.rejected), standby.merge.newest) == (
        order,
        sorted(live.rejected),
        live.merge.newest,
    )


def test_partition_that_lags_holds_the_others_back():
    log = Log([1, 5, 9], [2, 6]).fetch(0)
    assert log.take_times() == []
    assert log.fetch(1, 1).take_times() == [1, 2]
    assert log.fetch(1).take_times() == [5, 6, 9]


def test_partition_that_is_empty_or_caught_up_holds_nothing_back():
    assert Log([5, 9], [], [1]).fetch_all().take_times() == [1, 5, 9]


def test_event_slightly_ahead_waits_without_holding_other_partitions():
    log = Log([CLOCK + 500, CLOCK], [CLOCK - 1], rules=RULES).fetch_all()
    assert log.take_times() == [CLOCK - 1]
    assert log.take_times(clock=CLOCK + 499) == []
    assert log.take_times(clock=CLOCK + 500) == [CLOCK + 500, CLOCK]


def test_event_beyond_the_skew_is_rejected_and_delays_nothing():
    log = Log([CLOCK + 1001, CLOCK - 2], [CLOCK - 1], rules=RULES).fetch_all()
    assert log.take_times() == [CLOCK - 2, CLOCK - 1]
    assert "--max-skew" in log.taken.rejections[0].error


@pytest.mark.parametrize(
    ("times", "rejected"),
    [
        pytest.param([1000, 1500, *[1001] * WITNESSES], [1], id="the stream carries on from before the leap"),
        pytest.param([1000, 1500, *[1001] * WITNESSES, 1400, *[1002] * WITNESSES], [1, 10], id="twice"),
        pytest.param([1000, 2 * YEAR, 1001], [1], id="a vast leap needs one witness"),
        pytest.param([1000, 1500, 1001, 1501], [], id="a late event after a real leap"),
        pytest.param([1000, 1500, 1001], [], id="too few witnesses"),
        pytest.param([1000, 1500], [], id="the last event of a log"),
        pytest.param([1000, 1099, *[990] * WITNESSES], [], id="less than a window"),
        pytest.param([1000, 1500, *[1] * WITNESSES], [], id="a backfill is no witness"),
        pytest.param([1500, *[1000] * WITNESSES], [], id="the first event"),
    ],
)
def test_lone_leap_in_time_is_rejected(times, rejected):
    log = Log(times, rules=RULES).fetch_all()
    taken = log.take() + log.take(clock=CLOCK + RULES.slide)
    assert [offset for _, offset in log.rejected] == rejected
    assert len(taken) == len(times) - len(rejected)


def test_leap_waits_for_witnesses_that_are_still_to_be_fetched():
    log = Log([1000, 1500, *[1001] * WITNESSES], rules=RULES).fetch(0, 3)
    assert log.take_times() + log.take_times(clock=CLOCK + YEAR) == [1000]
    assert log.fetch(0).take_times() == [1001] * WITNESSES
