"""What each event means, case by case."""

import math

import pytest

from nfamily import Event, InputError, Result, Tracker
from tests.support.random_events import random_events, ranking


def edge(source, target, **fields):
    return {"source": source, "target": target, **fields}


def edges_of(tracker):
    return {source + target: p for source, target, p in tracker.edges()}


def test_an_empty_graph_has_a_result():
    result = Tracker().result
    assert (result.version, result.nodes, result.edges, result.spread, result.influencers) == (0, 0, 0, 0, ())


def test_a_graph_with_fewer_nodes_than_k_returns_them_all():
    result = Tracker(k=30).apply([edge("a", "b"), {"op": "add_node", "node": "c"}])
    assert ranking(result) == [("a", 2), ("c", 1), ("b", 0)]


def test_p_of_one_always_carries_and_p_of_zero_never_does():
    result = Tracker(k=1).apply([edge("a", "b", p=1), edge("b", "c", p=1), edge("c", "d", p=0), edge("e", "a", p=0)])
    assert (ranking(result), result.edges) == ([("a", 3)], 4)


def test_a_removed_seed_is_replaced_and_its_id_starts_afresh():
    tracker = Tracker(k=1)
    tracker.apply([edge("a", "b"), edge("a", "c"), edge("x", "y")])
    result = tracker.apply({"op": "remove_node", "node": "a"})
    assert (result.seeds, result.update.entered, result.update.left, result.nodes) == (["x"], ("x",), ("a",), 2)
    assert ranking(tracker.apply(edge("y", "a"))) == [("x", 3)]


def test_edge_added_and_removed_in_one_batch_changes_nothing():
    tracker = Tracker(samples=8)
    before = tracker.apply([edge("a", "b"), edge("c", "b")])
    after = tracker.apply([edge("d", "b"), edge("d", "b", op="remove_edge")])
    assert (after.update.changes, after.update.region, after.nodes) == (0, 0, 3)
    assert after.influencers == before.influencers


def test_a_change_infects_only_its_own_part_of_the_graph():
    tracker = Tracker(k=2, samples=8)
    tracker.apply([edge(hub, f"{hub}{fan}") for hub, fans in (("a", 9), ("b", 5)) for fan in range(fans)])
    update = tracker.apply(edge("b0", "new")).update
    assert (update.changes, update.region, update.infected_seeds) == (1, 3, 1)


def test_what_finds_nothing_to_change_counts_as_ignored():
    tracker = Tracker()
    nothing = [edge("a", "a"), edge("a", "b", op="remove_edge"), edge("a", "b", op="update_edge", p=1)]
    result = tracker.apply([*nothing, {"op": "remove_node", "node": "a"}])
    assert (result.events.read, result.events.ignored, result.nodes) == (4, 4, 0)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("degree", {"ac": 1 / 3, "bc": 1 / 3}),
        ("frequency", {"ac": 1 - math.exp(-2 / 5), "bc": 1 - math.exp(-1 / 5)}),
        ("frequency:2", {"ac": 1 - math.exp(-1), "bc": 1 - math.exp(-1 / 2)}),
        ("uniform:0.25", {"ac": 0.25, "bc": 0.25}),
    ],
)
def test_the_latest_given_p_wins_over_the_weights(weights, expected):
    tracker = Tracker(weights=weights)
    tracker.apply([edge("a", "c"), edge("a", "c"), edge("b", "c"), edge("d", "c", p=0.9), edge("d", "c", p=0.7)])
    tracker.apply(edge("d", "c"))
    assert edges_of(tracker) == pytest.approx(expected | {"dc": 0.7})


def test_trivalency_draws_its_three_values_evenly():
    tracker = Tracker(weights="trivalency", samples=1)
    tracker.apply([edge("hub", fan) for fan in range(3000)])
    drawn = list(edges_of(tracker).values())
    assert [drawn.count(p) for p in (0.1, 0.01, 0.001)] == pytest.approx([1000] * 3, abs=90)


def test_an_integer_id_is_its_text_and_leading_zeros_count():
    result = Tracker().apply([edge(7, "007"), edge("7", "x")])
    assert sorted(result.seeds) == ["007", "7", "x"]


def test_one_wrong_event_is_named_and_none_is_taken():
    tracker = Tracker()
    with pytest.raises(InputError, match=r"event 1: p is 1\.4, but must be a number between 0 and 1"):
        tracker.apply([edge("a", "b"), edge("a", "c", p=1.4)])
    assert tracker.commit().events.read == 0


@pytest.mark.parametrize("thing", [None, 7, 1.5])
def test_what_holds_no_events_is_refused_by_name(thing):
    with pytest.raises(InputError, match="holds no events"):
        Tracker().apply(thing)


def test_staged_events_do_not_show_before_the_commit():
    tracker = Tracker()
    tracker.apply(edge("a", "b"))
    tracker.stage([edge("c", "b"), {"op": "remove_node", "node": "a"}])
    assert edges_of(tracker) == {"ab": 1}
    tracker.commit()
    assert edges_of(tracker) == {"cb": 1}


def test_a_smaller_k_is_a_prefix():
    events = [Event(**event) for event in random_events(3, nodes=200, count=600)]
    few, many = (Tracker(k=k, samples=4).apply(events).influencers for k in (4, 20))
    assert few == many[:4]


def test_replay_gives_the_initial_events_one_result_and_then_each_batch():
    results = Tracker().replay([edge("hub", fan) for fan in range(10)], batch=3, initial=5)
    assert [(result.version, result.edges) for result in results] == [(1, 5), (2, 8), (3, 10)]


def test_the_result_document_reads_back():
    result = Tracker(window="1h").apply(edge("a", "b", time="2026-03-01T12:00:30Z"))
    assert result.to_dict()["window"] == {"start": "2026-03-01T11:01:00Z", "end": "2026-03-01T12:01:00Z"}
    assert Result.from_json(result.to_json()).to_dict() == result.to_dict()


def test_ids_and_numbers_are_reused_when_nodes_go():
    tracker = Tracker(window="10s", slide="1s", samples=1)
    for second in range(300):
        tracker.apply([edge(f"{second}", f"{second}:{fan}", time=second) for fan in range(5)])
    staging = tracker._staging
    assert len(staging.ids) == tracker.result.nodes == 60
    assert (staging.graph.node_slots, staging.graph.edge_slots, staging.window.schedule.size) == (66, 55, 50)
