"""What a node reaches and adds, against every possible world of a tiny graph."""

from dataclasses import replace

import pytest

from nfamily import Event, InputError, Tracker
from nfamily.events.batch import EventBatch
from nfamily.questions import live, lookup
from tests.questions.graphs import chances_of_reaching, random_edges
from tests.questions.test_plans import stars, tracker_of


@pytest.mark.parametrize(("model", "is_live"), [("ic", False), ("lt", False), ("ic", True)])
@pytest.mark.parametrize("way", ["random targets", "cascades"])
def test_spread_gain_and_overlaps_are_those_of_all_worlds(model, is_live, way, monkeypatch):
    if is_live:
        monkeypatch.setattr(live, "FEWEST_EDGES", 0)
        monkeypatch.setattr("nfamily.asking.freeze", None)
    monkeypatch.setattr(lookup, "_is_large", lambda *_: way == "random targets")
    for number in range(4):
        edges = random_edges(number, nodes=7, edges=9)
        tracker, reached = tracker_of(edges, k=2, model=model), chances_of_reaching(edges, model)

        def spread(*seeds, reached=reached):
            return sum(reached(seeds).values())

        seeds = tracker.result.seeds
        for node in {node for edge in edges for node in edge}:
            report, others = tracker.node(node), [seed for seed in seeds if seed != node]
            assert report.rank == (seeds.index(node) + 1 if node in seeds else None)
            assert report.spread == pytest.approx(spread(node), rel=0.03)
            assert report.gain == pytest.approx(spread(node, *others) - spread(*others), abs=0.03 * report.spread)
            shared = {seed: spread(node) + spread(seed) - spread(node, seed) for seed in others}
            found = dict.fromkeys(others, 0) | {overlap.node: overlap.shared for overlap in report.overlaps}
            assert found == pytest.approx(shared, abs=0.03 * report.spread)


def test_a_large_graph_is_searched_as_it_was_at_the_result_and_without_a_copy(monkeypatch):
    tracker = stars(gone=3, a=4, b=2)
    tracker.apply([{"op": "remove_node", "node": "gone"}, {"op": "update_node", "node": "b", "label": "Bo"}])
    tracker.stage([{"op": "remove_node", "node": "a"}, {"source": "b", "target": "new", "p": 1}])
    of_copy = [tracker.node(name) for name in ("a0", "bo")]
    monkeypatch.setattr(live, "FEWEST_EDGES", 0)
    monkeypatch.setattr(tracker, "_view", None)
    assert [tracker.node(name) for name in ("a0", "bo")] == of_copy
    assert tracker.node("a").spread == pytest.approx(5, rel=1e-3)
    for name in ("gone", "new"):
        with pytest.raises(InputError, match="is not in the graph"):
            tracker.node(name)


def test_a_lookup_that_is_too_much_for_the_graph_itself_goes_to_a_copy(monkeypatch):
    tracker = tracker_of({(f"n{node}", f"n{(node + 1) % 300}"): 1 for node in range(300)})
    of_copy = tracker.node("n0")
    monkeypatch.setattr(live, "FEWEST_EDGES", 0)
    with pytest.raises(live.TooMuchWorkError):
        lookup.look_up(tracker._live_view(), "n0")
    assert tracker.node("n0") == of_copy


def test_a_node_that_a_seed_covers_adds_nothing_and_names_that_seed():
    report = stars(a=4, b=2).node("a0")
    assert (report.spread, report.gain, report.eligible) == (1, 0, True)
    assert report.overlaps[0].model_dump() == {"node": "a", "rank": 1, "label": None, "shared": 1}


def test_a_node_is_found_by_a_label_that_only_it_has():
    tracker = Tracker()
    batch = EventBatch.from_events([Event(source="88", target="1"), Event(source="88", target="2")])
    tracker.apply(replace(batch, labels={"88": "CERN", "1": "fan", "2": "Fan"}))
    assert (tracker.node("cern").node, tracker.node(88).label) == ("88", "CERN")
    with pytest.raises(InputError, match="2 have it as their label"):
        tracker.node("fan")
    with pytest.raises(InputError, match="'nobody' is not in the graph"):
        tracker.node("nobody")


def test_questions_follow_the_graph():
    tracker = stars(a=1)
    assert [found.node for found in tracker.reach("a").reached] == ["a0"]
    version = tracker.apply({"source": "a0", "target": "z"}).version
    assert (tracker.node("a").spread, tracker.reach("a", limit=1).more, tracker.plan().version) == (3, True, version)


def test_a_notebook_shows_results_and_plans_as_tables_whose_text_stays_text():
    tracker = Tracker(k=1)
    batch = EventBatch.from_events([Event(source="<img src=x>", target="b")])
    tracker.apply(replace(batch, labels={"<img src=x>": "$x$ & </td>"}))
    for shown in (tracker.result, tracker.plan(exclude=["<script>"])):
        page = shown._repr_html_()
        assert "<td>&lt;img src=x&gt;</td><td><span>$</span>x<span>$</span> &amp; &lt;/td&gt;</td>" in page
        assert "<script" not in page
