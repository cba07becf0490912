"""The parts of the graph's storage that only large inputs reach, against plain Python."""

import random
from collections import Counter

import numpy as np
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from nfamily import Tracker
from nfamily.graph import room
from nfamily.windows import staging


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
    assert len(tracker._graph.out_rows)


def test_columns_that_a_graph_does_not_need_stay_empty():
    tracker = Tracker(samples=1)
    tracker.apply(heavy_tailed(100, 500))
    graph, (source, target) = tracker._graph, pairs(tracker)[0]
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
    grown.apply(batch)
    monkeypatch.setattr(room, "_FEWEST_EVENTS", 1000)
    monkeypatch.setattr(staging, "_PIECE", 3000)
    assert sized.apply(batch).influencers == grown.result.influencers
    assert list(sized.edges()) == list(grown.edges())
    used, otherwise = (tracker._graph.incoming.heap_bytes[0] for tracker in (sized, grown))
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
