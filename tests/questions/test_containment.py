import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from nfamily import InputError, Tracker
from nfamily.compiled.collections import NodeSet, Stack
from nfamily.questions import containment, dominators
from nfamily.questions.schemas import ContainQuestion
from nfamily.questions.view import GraphView
from tests.questions.graphs import exact_spread, frozen, random_edges, spread_despite


def contain(edges, sources, k, model="ic", random_seed=0, **question):
    view = GraphView(frozen(edges), model, random_seed=random_seed)
    return containment.answer(view, ContainQuestion(sources=sources, k=k, **question))


def saved(found):
    return [(blocker.node, blocker.saves) for blocker in found.blockers]


def fans(hub, count, p=1):
    return {(hub, f"{hub}{fan}"): p for fan in range(count)}


def tracker_of(edges, **options):
    tracker = Tracker(**options)
    tracker.apply({"source": source, "target": target, "p": p} for (source, target), p in edges.items())
    return tracker


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("graph_number", range(4))
def test_savings_agree_with_all_worlds_and_no_other_pair_is_much_better(model, graph_number):
    edges = random_edges(graph_number, nodes=6, edges=9)
    sources = sorted({source for source, _ in edges})[: 1 + graph_number % 2]
    found, left = contain(edges, sources, 2, model), spread_despite(edges, sources, model)
    blockers = [blocker.node for blocker in found.blockers]
    assert blockers
    assert found.before == pytest.approx(exact_spread(edges, sources, model), abs=0.05)
    for rank, blocker in enumerate(found.blockers):
        assert blocker.saves == pytest.approx(left(blockers[:rank]) - left(blockers[: rank + 1]), abs=0.05)
    assert found.spread == pytest.approx(found.before - sum(blocker.saves for blocker in found.blockers))
    assert left(blockers) <= 1.05 * min(map(left, combinations(set("012345") - set(sources), 2)))


@pytest.mark.parametrize("graph_number", range(0, 30, 2))
def test_each_choice_on_a_certain_graph_cuts_off_the_most(graph_number):
    live = nx.gnm_random_graph(60, 75 + 2 * graph_number, graph_number, directed=True)
    view = GraphView(frozen(dict.fromkeys(live.edges, 1), live))
    cascades, may_block = dominators.Cascades(), np.arange(60) >= 3
    dominators.sample_cascades(view.network, np.arange(3, dtype=np.int32), 0, 1, 1, cascades, NodeSet(), Stack())
    live.add_edges_from(("root", source) for source in range(3))

    def left(blocked):
        return len(nx.descendants(nx.restricted_view(live, blocked, []), "root"))

    chosen = dominators.choose_greedily(cascades, may_block, [], 3)
    for rank, blocker in enumerate(chosen):
        assert left([*chosen[:rank], blocker]) == min(left([*chosen[:rank], node]) for node in range(3, 60))
    assert len(chosen) == 3 or left(chosen) == 3


def test_pruned_trees_choose_as_regrown_ones_where_the_graph_is_a_tree(monkeypatch):
    generator = random.Random(0)
    edges = {(str(generator.randrange(node)), str(node)): generator.uniform(0.4, 1) for node in range(1, 80)}
    monkeypatch.setattr(dominators, "_REGROWTH", 10**12)
    regrown = contain(edges, ["0"], 12, exclude=["1", "2", "3"])
    monkeypatch.setattr(dominators, "_REGROWTH", 0)
    assert contain(edges, ["0"], 12, exclude=["1", "2", "3"]) == regrown


def test_two_neighbours_that_are_only_worth_something_together_are_found_beside_a_lone_bottleneck():
    edges = {("s", "a"): 1, ("s", "b"): 1, ("t", "gate"): 1, ("gate", "lone"): 1} | fans("lone", 20)
    for hub in "uvwxyz":
        edges |= {("a", hub): 1, ("b", hub): 1} | fans(hub, 5)
    edges |= {("t", "decoy"): 1} | fans("decoy", 3)
    assert saved(contain(edges, ["s", "t"], 3)) == [("a", 1), ("b", 37), ("gate", 22)]


def test_sources_and_the_excluded_are_no_blockers_and_nobody_is_blocked_for_nothing():
    edges = {("s", "t"): 1, ("t", "vip"): 1, ("vip", "hub"): 1, ("s", "never"): 0, ("x", "y"): 1} | fans("hub", 3)
    found = contain(edges, ["s", "t", "s", "who"], 5, exclude=["vip", "nobody"])
    assert (saved(found), found.before, found.spread) == ([("hub", 4)], 7, 3)
    assert (found.unknown, found.notices) == (["who", "nobody"], [])


def test_no_known_source_reaches_nobody():
    found = contain({("a", "b"): 1}, ["x"], 3)
    assert (found.blockers, found.before, found.spread, found.unknown) == ([], 0, 0, ["x"])


@pytest.fixture
def little_effort(monkeypatch):
    for limit in ("_AIM_EFFORT", "_MOST_EFFORT"):
        monkeypatch.setattr(containment, limit, 20_000)


def test_figures_are_not_flattered_by_the_choice(little_effort):
    """Among many equal neighbours and few cascades, the chosen are those that were lucky."""
    edges = fans("s", 300, 0.02)
    for hub in [hub for _, hub in edges]:
        edges |= {(hub, f"{hub}-{fan}"): 1 for fan in range(9)}
    graph, question = frozen(edges), ContainQuestion(sources=["s"], k=10)
    answers = [containment.answer(GraphView(graph, random_seed=number), question) for number in range(40)]
    assert np.mean([found.before - found.spread for found in answers]) == pytest.approx(2, rel=0.1)
    assert np.mean([found.low <= 59 <= found.high for found in answers]) >= 0.85


@pytest.mark.parametrize(("edges", "k"), [(fans("s", 500), 2), (fans("s", 5), 0), ({("x", "s"): 1}, 2)])
def test_it_says_when_blocking_saves_next_to_nothing(edges, k):
    (notice,) = contain(edges, ["s"], k).notices
    assert (notice.code, "next to nothing" in notice.message) == ("little_saved", True)


def test_supercritical_graph_gets_few_cascades_and_is_still_cut_off_at_its_source(little_effort):
    edges = dict.fromkeys(((str(u), str(v)) for u, v in nx.gnm_random_graph(2000, 12_000, 0, directed=True).edges), 0.5)
    edges |= {("s", str(door)): 0.4 for door in range(8)}
    view = GraphView(frozen(edges))
    cascades = containment._sample(view.network, np.array([view.graph.ids.index("s")], np.int32), 0)
    assert cascades.nodes.size + cascades.heads.size < 20_000 + len(edges)
    found = containment.answer(view, ContainQuestion(sources=["s"], k=8))
    assert (found.spread, found.before > 1000) == (1, True)


def test_interval_of_few_giant_cascades_allows_for_one_that_dies_out(little_effort):
    found = contain({("s", "hub"): 0.99} | fans("hub", 10_000), ["s"], 0)
    assert found.low < 1 + 0.99 * 10_001 < found.spread


def test_tracker_takes_labels_and_its_own_k_and_may_block_who_may_not_be_a_seed():
    tracker = tracker_of({("1", "2"): 1, ("1", "3"): 1} | fans("2", 3), k=1, exclude=["2"])
    tracker.apply({"op": "update_node", "node": node, "label": label} for node, label in {1: "Ana", 2: "Bot"}.items())
    found = tracker.contain("ana")
    assert [dict(blocker) for blocker in found.blockers] == [{"rank": 1, "node": "2", "saves": 4, "label": "Bot"}]
    assert found.version == tracker.result.version
    assert tracker.contain({1}, 1, exclude="BOT").spread == 5
    assert tracker.spread("ana", block="bot").spread == 2
    with pytest.raises(InputError, match="k"):
        tracker.contain(1, -1)
