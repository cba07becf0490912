"""The rules for time, on one partition with a window of 100 ms."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nfamily import Event, Settings, Tracker
from nfamily_workers.reading.merge import JUMP_PATIENCE
from nfamily_workers.reading.timekeeping import MOST_AHEAD, StreamTime, Timekeeper
from tests.worker.deployment import edge
from tests.worker.merging import BAD, CLOCK, START, TIMELESS, WINDOW, WINDOWED, Log

NOW = CLOCK - START
LABEL = {"op": "update_node", "node": "a", "label": "Ana"}


def settled(entries, **options):
    """After the log has been silent for long enough."""
    log = Log(entries, **{"settings": WINDOWED} | options).fetch_all()
    log.take()
    log.take(clock=CLOCK + JUMP_PATIENCE)
    assert log.merge.positions == {0: len(entries)}
    return log


@pytest.mark.parametrize(
    ("entries", "counted", "aside"),
    [
        pytest.param([0, 99, 1], [0, 99, 1], [], id="less than a window ahead"),
        pytest.param([0, 900, 1], [0, 1], [900], id="a lone wild event"),
        pytest.param([0, 900, BAD, 901, 1], [0, 1], [900, 901], id="two in a row"),
        pytest.param([0, 250, 90, 160, 170], [0, 90, 160, 250, 170], [], id="the window gets there"),
        pytest.param([0, 900], [0, 900], [], id="a real jump"),
        pytest.param([0, 900, -500], [0, 900, -500], [], id="a late event says nothing"),
        pytest.param([0, 500, 9000, 501], [0, 500, 501], [9000], id="a wild event within a jump"),
        pytest.param([0, 900, 1, 2, 930], [0, 1, 2, 900, 930], [], id="a backfill beside live events"),
        pytest.param([900, 0, 901, 1], [900, 0, 901, 1], [], id="a backfill after live events"),
        pytest.param([TIMELESS, TIMELESS], [NOW, NOW + 10], [], id="no time in the whole stream"),
        pytest.param([TIMELESS, 0, TIMELESS], [NOW, 0, NOW + 20], [], id="an old event sets no clock back"),
        pytest.param([0, 5, TIMELESS, TIMELESS], [0, 5, 15, 25], [], id="no time in history"),
        pytest.param([0, 900, TIMELESS, 1], [0, 20, 1], [900], id="no time after a wild event"),
        pytest.param([0, 900, TIMELESS], [0, 900, 910], [], id="no time after a jump"),
    ],
)
def test_which_events_count_and_at_what_time(entries, counted, aside):
    log = settled(entries, pace=10)
    assert ([time for _, time in log.counted], log.aside) == (counted, aside)
    assert len(log.rejected) == entries.count(BAD)


def test_stored_rows_load_with_and_without_optional_columns_and_as_the_second_release_wrote_them():
    plain = {"offset": 3, "epoch": 0, "timestamp": 1, "time": 9000, "p": None, "source": "a", "target": "b"}
    plain |= {"error": None, "op": 0, "is_dated": True}
    update = plain | {"op": 5, "target": '{"eligible":false,"label":"Ana"}'}
    rows = [plain, plain | {"cascade": "post"}]
    keeper = Timekeeper(WINDOWED, 0, StreamTime(set_aside=[update, *rows]))
    (released,) = keeper.release_node_updates()
    assert released.model_dump(exclude={"cascade"}) == Event(**LABEL, eligible=False, time=9).model_dump()
    assert StreamTime.model_validate_json(keeper.stored.model_dump_json()).set_aside == rows


def test_jump_waits_for_the_stream_to_show_where_it_goes_on():
    log = Log([0, 900], settings=WINDOWED).fetch_all()
    assert log.take() + log.take(clock=CLOCK + JUMP_PATIENCE - 1) == [0]
    assert log.take(clock=CLOCK + JUMP_PATIENCE) == [900]


def test_jump_waits_for_records_that_are_still_to_be_fetched():
    log = Log([0, 900, 901, 1], settings=WINDOWED).fetch(0, 3)
    assert log.take() + log.take(clock=CLOCK + 100 * JUMP_PATIENCE) == [0]
    assert log.fetch(0).take(clock=CLOCK + 200 * JUMP_PATIENCE) == [1]


def test_backlog_of_sparse_history_waits_only_once_and_never_piles_up():
    times = [3 * WINDOW * number for number in range(3 * MOST_AHEAD + 500)]
    log = Log(times, settings=WINDOWED)
    for _ in range(0, len(times), 700):
        log.fetch(0, 700).take()
        assert (log.merge.sizes[0] <= MOST_AHEAD, log.aside) == (True, [])
    log.take(clock=CLOCK + JUMP_PATIENCE)
    assert [time for _, time in log.counted] == times


def test_window_follows_live_events_once_too_many_are_set_aside():
    entries = [time for number in range(MOST_AHEAD + 1) for time in (number, 10**6 + number)]
    assert len(settled([*entries[:-2], MOST_AHEAD]).aside) == MOST_AHEAD
    log = settled([*entries, MOST_AHEAD + 1])
    assert (len(log.counted), log.aside) == (len(entries) + 1, [])


@pytest.mark.parametrize(
    ("removal", "undirected", "aside"),
    [
        ({"op": "remove_edge", "source": "a", "target": "b"}, False, [901]),
        ({"op": "remove_edge", "source": "b", "target": "a"}, False, [900, 901]),
        ({"op": "remove_edge", "source": "b", "target": "a"}, True, [901]),
        ({"op": "remove_node", "node": "b"}, False, []),
        ({"op": "remove_node", "node": "b", "time": START + 2}, False, [900, 901]),
    ],
)
def test_removal_with_no_time_also_takes_what_is_set_aside(removal, undirected, aside):
    in_use = WINDOWED.model_copy(update={"undirected": undirected})
    log = Log([0, edge("a", "b", START + 900), edge("b", "c", START + 901), 1, removal], settings=in_use)
    log.fetch_all().take()
    assert log.aside == aside
    assert Tracker(in_use).apply(log.taken.events).edges == 2 * (1 + undirected)


@pytest.mark.parametrize(("fold_case", "aside"), [(True, []), (False, [900])])
def test_removal_finds_a_handle_that_is_set_aside_in_another_spelling(fold_case, aside):
    entries = [0, edge("Ana", "b", START + 900), 1, {"op": "remove_node", "node": "@ana"}]
    log = Log(entries, settings=WINDOWED.model_copy(update={"fold_case": fold_case}))
    log.fetch_all().take()
    assert log.aside == aside


def test_wall_clock_sets_nothing_aside_and_takes_over_what_was():
    on_the_wall = Settings(window="100ms", clock="wall")
    assert [time for _, time in settled([0, 900, 1, TIMELESS], settings=on_the_wall).counted] == [0, 900, 1, NOW]
    log = Log([2], settings=on_the_wall)
    log.timekeeper.aside = settled([0, 900, 1]).timekeeper.aside
    assert (log.fetch_all().take(), log.aside) == ([900, 2], [])


@settings(max_examples=200)
@given(st.lists(st.integers(0, 900) | st.sampled_from([TIMELESS, LABEL, LABEL | {"time": START + 500}]), max_size=20))
def test_update_node_always_counts_and_tells_the_time_as_little_as_a_bad_record(entries):
    bad = [BAD if isinstance(entry, dict) else entry for entry in entries]
    log, without = (Log(each, settings=WINDOWED, pace=60).fetch_all() for each in (entries, bad))
    for clock in (CLOCK + JUMP_PATIENCE, CLOCK + 2 * JUMP_PATIENCE):  # By then the last record has been logged.
        log.take(clock=clock)
        without.take(clock=clock)
    assert [event for event in log.counted if event[0] != "a"] == without.counted
    assert (len(log.counted), log.aside) == (len(without.counted) + len(without.rejected), without.aside)
    assert (log.timekeeper.newest, log.timekeeper.lead) == (without.timekeeper.newest, without.timekeeper.lead)


streams = st.lists(st.integers(0, 150) | st.integers(0, 900), min_size=1, max_size=30)


@settings(max_examples=200)
@given(streams)
def test_graph_is_that_of_a_replay_of_all_that_is_not_set_aside(times):
    log = settled(times)
    assert sorted([time for _, time in log.counted] + log.aside) == sorted(times)
    counted = [edge(source, "x", START + time) for source, time in log.counted]
    live, replayed = Tracker(WINDOWED), Tracker(WINDOWED)
    live.apply(counted)
    replayed.apply(sorted(counted, key=lambda event: event["time"]))
    assert sorted(live.edges()) == sorted(replayed.edges())
    assert all(time >= max(time for _, time in log.counted) + WINDOW for time in log.aside)


@settings(max_examples=300)
@given(st.lists(st.integers(0, 300) | st.sampled_from([TIMELESS, BAD, NOW, LABEL]), max_size=30), st.integers(1, 6))
def test_shortcut_agrees_with_the_rules(entries, size):
    def run():
        log = Log(entries, settings=WINDOWED, pace=-3)
        for _ in range(0, len(entries), size):
            log.fetch(0, size).take({0: log.merge.fetched[0]})
        return log.counted, log.aside, log.timekeeper.lead, log.timekeeper.newest

    with patch.object(Timekeeper, "_take_all", return_value=False):
        by_the_rules = run()
    assert run() == by_the_rules
