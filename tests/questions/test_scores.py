import json
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import polars as pl
import pytest

from nfamily import Tracker
from nfamily.questions import scores
from nfamily.questions.spread import estimate_spread
from nfamily.questions.view import GraphView
from tests.questions.graphs import chances_of_reaching, frozen, random_edges


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_errors_cover_the_exact_spreads_and_are_small(model):
    misses = []
    for graph_number in range(5):
        edges = random_edges(graph_number, nodes=5, edges=8)
        graph, reached = frozen(edges), chances_of_reaching(edges, model)
        exact = np.array([sum(reached((node,)).values()) for node in graph.ids])
        for random_seed in range(10):
            spreads, errors = scores.estimate_all(GraphView(graph, model, random_seed=random_seed))
            assert (errors < 0.01 * exact).all()
            misses += (abs(spreads - exact) / (errors + 1e-9)).tolist()
    assert np.mean(np.array(misses) < 1.96) >= 0.93
    assert max(misses) < 4


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_nodes_in_few_sketches_get_sound_scores_and_honest_errors(model, monkeypatch):
    """There is about one sketch for every six nodes, so plain counts would be 0 or at least 6."""
    follows = nx.gnm_random_graph(6000, 9000, 0, directed=True)
    follows.add_edges_from([edge[::-1] for edge in follows.edges][::5])
    graph = frozen({(str(u), str(v)): 0.7 / follows.in_degree(v) for u, v in follows.edges})
    monkeypatch.setattr(scores, "_AIM_EFFORT", 0)
    monkeypatch.setattr(scores, "_AIM_SKETCHES", 1000)
    spreads, errors = scores.estimate_all(GraphView(graph, model))
    assert spreads.min() == 1
    small = np.random.default_rng(0).choice(np.flatnonzero((errors > 0) & (spreads < 10)), 100, replace=False)
    simulated = [estimate_spread(graph, [graph.ids[node]], model, random_seed=node) for node in small]
    means, margins = np.array([(each.spread, each.high - each.spread) for each in simulated]).T
    assert np.mean(abs(spreads[small] / means - 1)) < 0.06
    assert (abs(np.log2(spreads[small] / means)) < 1).all()
    assert np.mean(abs(spreads[small] - means) <= np.hypot(1.96 * errors[small], margins)) >= 0.9
    assert np.mean(errors[small] / means) < 0.15


def test_mutual_pairs_and_stars_are_exact():
    edges = {("a", "b"): 1, ("b", "a"): 1} | {("hub", str(fan)): 0.25 for fan in range(10)}
    found = scores.list_scores(GraphView(frozen(edges)), ["a", "hub", "7"])
    assert [(score.spread, score.error) for score in found.scores] == [(2, 0), (3.5, 0), (1, 0)]


def test_supercritical_graph_is_scored_within_its_errors():
    giant = nx.gnm_random_graph(3000, 18_000, 0, directed=True)
    view = GraphView(frozen({(str(u), str(v)): 0.3 for u, v in giant.edges}))
    spreads, errors = scores.estimate_all(view)
    assert scores._count(view).level * 3000 < scores._AIM_SKETCHES
    for place in range(5):
        simulated = estimate_spread(view.graph, [view.graph.ids[place]], cascades=500, random_seed=0)
        assert abs(spreads[place] - simulated.spread) <= np.hypot(3 * errors[place], simulated.high - simulated.low)
    assert np.median(errors / spreads) < 0.1


def test_threads_change_no_score():
    view = GraphView(frozen(random_edges(0, nodes=30, edges=60)))
    assert np.array_equal(scores.estimate_all(view), scores.estimate_all(replace(view, threads=3)))


@pytest.fixture
def tracker():
    tracker = Tracker(k=2)
    edges = [{"source": 1, "target": "b", "p": 0.5}, {"source": "c", "target": "b", "p": 0.75}]
    tracker.apply([*edges, {"op": "add_node", "node": "alone"}, {"op": "update_node", "node": 1, "label": "Ana"}])
    return tracker


def test_frame_has_all_nodes_from_the_highest_or_those_asked_in_their_order(tracker, caplog):
    assert tracker.scores().rows()[:2] == [("c", 1.75, 0), ("1", 1.5, 0)]
    assert tracker.scores().height == 4
    assert tracker.scores(["b", "ana", "nobody", 1]).rows() == [("b", 1, 0), ("1", 1.5, 0)]
    assert "not in the graph: 'nobody'" in caplog.text
    for frame in (tracker.scores("c"), tracker.scores([]), Tracker().scores()):
        assert frame.schema == {"node": pl.String, "spread": pl.Float64, "error": pl.Float64}


def test_result_as_frames(tracker):
    seeds = [{"label": None} | seed for seed in tracker.result.to_dict()["influencers"]]
    assert tracker.result.to_polars().to_dicts() == seeds
    assert json.loads(tracker.result.to_pandas().to_json(orient="records", double_precision=15)) == [
        pytest.approx(seed) for seed in seeds
    ]
    assert Tracker().result.to_polars().schema == tracker.result.to_polars().schema


def test_missing_pandas_is_named_with_its_remedy(tracker, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        tracker.result.to_pandas()


def test_networkx_graph_has_every_node_label_and_p_and_can_be_read_back(tracker):
    graph, again = tracker.to_networkx(), Tracker()
    assert dict(graph.nodes(data="label")) == {"1": "Ana", "b": None, "c": None, "alone": None}
    again.apply(graph)
    assert sorted(graph.edges(data="p")) == sorted(again.edges()) == [("1", "b", 0.5), ("c", "b", 0.75)]
