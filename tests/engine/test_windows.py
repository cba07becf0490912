"""A window of 30 s that slides by 10 s. An event is written as "ab@5": the edge a → b at second 5."""

import pytest

from nfamily import Event, InputError, Settings, Tracker
from nfamily.events.batch import EventBatch
from nfamily.events.times import now, to_instant

WINDOW = {"window": "30s", "slide": "10s"}


def events(text):
    ops = {"": "add_edge", "-": "remove_edge"}
    return [
        {"op": ops[name[:-2]], "source": name[-2], "target": name[-1], "time": float(time)}
        for name, time in (word.split("@") for word in text.split())
    ]


def state(tracker):
    edges = sorted(source + target for source, target, _ in tracker.edges())
    return to_instant(tracker.result.window.end) // 1000, " ".join(edges)


@pytest.mark.parametrize(
    ("stream", "end", "edges", "late"),
    [
        pytest.param("ab@9.999", 10, "ab", 0, id="the end is the first multiple after the newest event"),
        pytest.param("ab@10", 20, "ab", 0, id="the end is excluded"),
        pytest.param("ab@9.999 cd@10 ef@30", 40, "cd ef", 0, id="the start is included"),
        pytest.param("ab@0 ab@20 cd@35", 40, "ab cd", 0, id="an edge stays while one occurrence does"),
        pytest.param("ab@35 cd@10", 40, "ab cd", 0, id="out of order counts inside the window"),
        pytest.param("ab@35 cd@9", 40, "ab", 1, id="an older one is late"),
        pytest.param("ab@35 cd@10 ef@40", 50, "ab ef", 0, id="out of order expires by its own time"),
        pytest.param("ab@0 -ab@1 ab@20 cd@30", 40, "ab cd", 0, id="a removed occurrence does not expire again"),
        pytest.param("ab@35 cd@36 -ab@2", 40, "cd", 0, id="a removal is never late"),
        pytest.param("ab@0 xx@1000", 1010, "", 0, id="the window empties"),
        pytest.param("ab@-5", 0, "ab", 0, id="before the epoch"),
    ],
)
@pytest.mark.parametrize("batch", [1, 99])
def test_window_holds(stream, end, edges, late, batch):
    tracker = Tracker(**WINDOW)
    *_, result = tracker.replay(events(stream), batch=batch)
    assert (*state(tracker), result.events.late) == (end, edges, late)
    assert len(result.seeds) == result.nodes == len(set(edges.replace(" ", "")))


def test_replay_shows_each_slide_in_which_something_entered_or_left():
    tracker = Tracker(**WINDOW)
    shown = [state(tracker) for _ in tracker.replay(events("ab@1 cd@15 xx@25 ef@1000 xx@1035"))]
    assert shown == [(10, "ab"), (20, "ab cd"), (40, "cd"), (50, ""), (1010, "ef"), (1040, "")]


def test_the_caller_can_move_a_silent_window():
    tracker = Tracker(**WINDOW)
    tracker.apply(events("ab@1"))
    tracker.advance(30_000)
    assert tracker.commit().edges == 0


def test_an_event_with_no_time_is_dated_now():
    before = now()
    window = Tracker(**WINDOW).apply({"source": "a", "target": "b"}).window
    assert before < to_instant(window.end) <= now() + 10_000


def test_node_events_are_never_late():
    old = [{"op": "remove_node", "node": "a", "time": 0}, {"op": "add_node", "node": "z", "time": 0}]
    result = Tracker(**WINDOW).apply([*events("ab@100 cd@100"), *old])
    assert (sorted(result.seeds), result.events.late) == (["c", "d", "z"], 0)


@pytest.mark.parametrize("as_columns", [False, True])
def test_an_event_with_no_time_takes_its_streams_clock(as_columns, monkeypatch):
    wall = [now()]
    monkeypatch.setattr("nfamily.events.times.now", lambda: wall[0])
    tracker = Tracker(**WINDOW)

    def apply(*batch):
        tracker.apply(EventBatch.from_events(Event(**event) for event in batch) if as_columns else batch)
        return state(tracker)

    assert apply(*events("ab@15 cd@1"), {"source": "e", "target": "f"}) == (20, "ab cd ef")
    wall[0] += 20_000
    tracker = Tracker.restore(tracker.snapshot(), tracker.settings)
    assert apply({"source": "g", "target": "h"}) == (40, "ab ef gh")


@pytest.mark.parametrize("batch", [1, 3])
def test_an_old_time_does_not_set_the_clock_back_for_events_with_none(batch):
    *_, result = Tracker(**WINDOW).replay(
        [{"source": "x", "target": "y"}, *events("ab@5"), {"source": "x", "target": "z"}], batch
    )
    assert (result.edges, result.events.late) == (2, 1)


LABEL = {"op": "update_node", "node": "a", "label": "Ana"}


@pytest.mark.usefixtures("_local_shards")
@pytest.mark.parametrize("time", [None, 1000])
@pytest.mark.parametrize(
    ("form", "options"),
    [(list, {}), (EventBatch.from_events, {}), (list, {"cluster": "tcp://127.0.0.1:1", "shards": 2})],
)
def test_update_node_neither_starts_nor_moves_the_window(form, options, time):
    tracker, label = Tracker(**WINDOW, **options), Event(**LABEL, time=time)
    assert tracker.apply(form([label])).window is None
    before = tracker.apply(events("ab@1"))
    tracker._staging.clock.lead += 60_000  # a quiet minute
    tracker.apply(form([label]))
    after = tracker.apply(form([label, Event(**events("ac@2")[0]), label]))
    assert (after.window, after.edges, after.influencers[0].label) == (before.window, 2, "Ana")


def test_replay_shows_an_update_node_in_its_turn_and_lets_nothing_expire_for_it():
    first, last = events("ab@1 ac@25")
    log = [LABEL | {"label": "A"}, first, LABEL | {"time": 15}, last, LABEL | {"label": "Ann", "time": 1000}]
    steps = [
        (to_instant(result.window.end) // 1000, result.edges, result.influencers[0].label)
        for result in Tracker(**WINDOW).replay(log)
    ]
    assert steps == [(10, 1, "A"), (10, 1, "Ana"), (30, 2, "Ann")]


def test_replay_under_a_window_needs_times():
    with pytest.raises(InputError, match="needs a time for every event"):
        list(Tracker(**WINDOW).replay([{"source": "a", "target": "b"}]))


@pytest.fixture
def snapshot():
    tracker = Tracker(**WINDOW)
    tracker.apply(events("ab@1 cd@15 ef@25"))
    return tracker.snapshot()


def test_a_snapshot_serves_a_shorter_window_and_another_model(snapshot):
    tracker = Tracker.restore(snapshot, Settings(window="20s", slide="10s", model="lt", k=1))
    assert (*state(tracker), tracker.result.version, tracker.result.events.read) == (30, "cd ef", 2, 3)


@pytest.mark.parametrize(
    ("options", "way_forward"),
    [
        ({"window": "1m"}, "use --window 30s"),
        ({}, "use --window 30s"),
        ({**WINDOW, "reverse": True}, "drop --reverse"),
        ({**WINDOW, "undirected": True}, "drop --undirected"),
        ({"window": "30s", "slide": "1s"}, "use the earlier --slide"),
    ],
)
def test_a_snapshot_refuses_what_it_cannot_serve(snapshot, options, way_forward):
    with pytest.raises(InputError, match=way_forward):
        Tracker.restore(snapshot, Settings(**options))
