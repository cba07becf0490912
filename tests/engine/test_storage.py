"""The parts of the graph's storage that only large inputs reach, against plain Python."""

import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from nfamily import Event, Tracker
from nfamily.engine import intake, staging
from nfamily.events.batch import EventBatch
from nfamily.events.texts import Texts
from nfamily.ingest.files.objects import to_batch
from tests.support.random_events import random_events


def pairs(tracker):
    return sorted((source, target) for source, target, _ in tracker.edges())


def test_hubs_lose_and_gain_edges_in_any_order():
    chance, tracker, edges = random.Random(0), Tracker(k=1, samples=1), set()
    for share_added in [1] * 3 + [0.5] * 25 + [0] * 25 + [1] * 5 + [0.5] * 10:
        events = []
        for _ in range(500):
            edge = (f"hub{chance.randrange(2)}", str(chance.randrange(900)))[:: chance.choice([1, 1, -1])]
            is_added = chance.random() < share_added
            (edges.add if is_added else edges.discard)(edge)
            events.append({"op": "add_edge" if is_added else "remove_edge", "source": edge[0], "target": edge[1]})
        tracker.apply(events)
        assert pairs(tracker) == sorted(edges)
    assert len(tracker._local.graph.out_rows)


def test_columns_that_a_graph_does_not_need_stay_empty():
    tracker = Tracker(samples=1)
    tracker.apply(heavy_tailed(100, 500))
    graph, (source, target) = tracker._local.graph, pairs(tracker)[0]
    tracker.apply({"op": "remove_edge", "source": source, "target": target})
    assert [len(getattr(graph, name)) for name in ("given_p", "settled_p", "generations", "out_rows")] == [0] * 4


def test_an_edge_does_not_inherit_the_p_of_the_last_with_its_number():
    tracker = Tracker()
    tracker.apply({"source": "a", "target": "b", "p": 0.25})
    tracker.apply({"op": "remove_edge", "source": "a", "target": "b"})
    tracker.apply({"source": "c", "target": "d"})
    assert list(tracker.edges()) == [("c", "d", 1.0)]


@pytest.mark.parametrize("repeats", [1, 20])
def test_a_large_load_gets_lists_of_its_size_unless_its_edges_repeat(repeats, monkeypatch):
    ends = np.tile(np.random.default_rng(0).integers(0, 1000, (2, 14_000)), repeats)
    batch, grown, sized = edge_list([str(node) for node in range(1000)], *ends), Tracker(samples=1), Tracker(samples=1)
    monkeypatch.setattr(staging.LocalStaging, "rows_at_once", 3000)  # For both, as it decides the order of the lists.
    grown.apply(batch)
    monkeypatch.setattr(intake, "_FEWEST_EVENTS", 1000)
    assert sized.apply(batch).influencers == grown.result.influencers
    assert list(sized.edges()) == list(grown.edges())
    used, otherwise = (tracker._local.graph.incoming.heap_bytes[0] for tracker in (sized, grown))
    assert used < 0.9 * otherwise if repeats == 1 else used == otherwise


def test_a_window_of_many_slides_expires_events_that_come_in_any_order():
    chance, tracker, taken = random.Random(0), Tracker(window="20s", slide="1ms", samples=1), []
    for now in range(20_000, 60_000, 4000):
        events = [
            (f"s{chance.randrange(60)}", f"t{chance.randrange(60)}", now - chance.randrange(19_000))
            for _ in range(3000)
        ]
        taken += events
        tracker.advance(now)
        tracker.apply({"source": source, "target": target, "time": time / 1000} for source, target, time in events)
        snapshot = tracker.snapshot()
        held = [event for event in taken if event[2] > now - 20_000]
        assert sorted(snapshot.arrays["expiring_time"]) == sorted(time for _, _, time in held)
        edges = [(source, target) for source, target, _ in tracker.edges()]
        counted = dict(zip(edges, snapshot.arrays["occurrences"], strict=True))
        assert counted == Counter((source, target) for source, target, _ in held)


def test_an_edge_counts_hundreds_of_occurrences_up_and_down():
    tracker = Tracker(window="300s", slide="1s", weights="frequency:100")
    for second in range(600):
        tracker.advance(1000 * second)
        tracker.apply([{"source": "a", "target": "b", "time": second}] * (second < 300))
        held = min(second + 1, 599 - second)
        assert list(tracker.edges()) == [("a", "b", -math.expm1(-held / 100))] * (held > 0)


def test_the_changes_of_a_large_batch_are_freed_and_the_next_batch_is_right(monkeypatch):
    monkeypatch.setattr("nfamily.tracker._MOST_ROWS_KEPT", 500)
    graph, tracker = heavy_tailed(500, 4000), Tracker(samples=2)
    tracker.apply(graph[:3500])
    tracker.apply(graph[3500:-1])
    assert len(tracker._changes.after) == 0
    assert tracker.apply(graph[-1:]).influencers == Tracker(samples=2).apply(graph).influencers


@pytest.mark.parametrize(("ends", "undirected"), [("edge", False), ("edge", True), ("", False)])
def test_taking_a_large_batch_by_target_changes_nothing(ends, undirected, monkeypatch):
    events = [Event(**event) for event in random_events(0, nodes=30, count=2000)]
    batch = EventBatch.from_events(event for event in events if event.op.endswith(ends))

    def outcome():
        tracker = Tracker(samples=2, undirected=undirected)
        result = tracker.apply(batch)
        return result.influencers, result.events, sorted(tracker.edges())

    in_order = outcome()
    monkeypatch.setattr(staging, "_FEWEST_SORTED", 1)
    assert outcome() == in_order


@pytest.mark.parametrize("ending", ["expiry", "removal"])
def test_an_edge_counts_more_occurrences_in_a_quarter_than_sixteen_bits_hold(ending):
    heavy, light = Tracker(window="4s", slide="1s", weights="auto"), Tracker(window="4s", slide="1s", weights="auto")
    edge, later = Event(source="a", target="b", time=0), {"source": "a", "target": "c", "time": 2}
    heavy.stage(EventBatch.from_events([edge])[np.zeros(70_000, int)])
    light.stage([edge] * 1000)
    last = (
        {"op": "remove_edge", "source": "a", "target": "b", "time": 2} if ending == "removal" else later | {"time": 4}
    )
    for event in (later, last):
        heavy.apply(event), light.apply(event)
        assert list(heavy.edges()) == list(light.edges())


def test_the_many_ids_of_a_frame_stay_in_one_buffer_and_a_part_keeps_its_own():
    ids = [f"é{number}" for number in range(20_000)]
    batch = to_batch(pl.DataFrame({"source": ids, "target": ids[::-1]}))
    assert isinstance(batch.ids, Texts)
    assert [(event.source, event.target) for event in batch[9::5000]] == list(zip(ids, ids[::-1], strict=True))[9::5000]


@pytest.mark.parametrize("start", [-(2**33), 1_700_000_000_000])
def test_a_window_of_years_keeps_each_time_to_the_millisecond(start):
    chance, tracker = random.Random(0), Tracker(window="200w", slide="20w", weights="auto", samples=1)
    times = [start + chance.randrange(tracker.settings.window_ms * 2) for _ in range(2000)]
    batch = edge_list([str(node) for node in range(2001)], np.zeros(2000, np.int32), np.arange(1, 2001, dtype=np.int32))
    tracker.apply(replace(batch, time=np.array(sorted(times))))
    snapshot = tracker.snapshot()
    held = [time for time in times if time >= snapshot.header["window_start"]]
    assert sorted(snapshot.arrays["expiring_time"]) == sorted(held)
    assert 500 < len(held) < 1500
