"""Plans, against every possible world of a tiny graph and every set of seeds."""

import math
import random
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from nfamily import InputError, Tracker
from tests.questions.graphs import chances_of_reaching, random_edges


def tracker_of(edges, **options):
    tracker = Tracker(**options)
    tracker.apply([{"source": source, "target": target, "p": p} for (source, target), p in edges.items()])
    return tracker


def stars(**fans):
    return tracker_of({(hub, f"{hub}{fan}"): 1 for hub, count in fans.items() for fan in range(count)})


def any_question(chance, nodes):
    shuffled = chance.sample(nodes, len(nodes))
    parts = {
        "k": chance.randint(1, 3),
        "include": shuffled[:1],
        "exclude": shuffled[1:3],
        "audience": chance.choice([chance.sample(nodes, 3), {node: chance.uniform(0.1, 9) for node in nodes[1:]}]),
        "costs": {node: chance.choice([0, 0.5, 2, 3]) for node in chance.sample(nodes, 4)},
        "budget": chance.choice([0.5, 2, 3.5]),
    }
    return {name: part for name, part in parts.items() if chance.random() < 0.6}


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_plans_keep_their_constraints_and_their_guarantee(model):
    chance, inside, shares = random.Random(0), [], []
    for number in range(12):
        edges = random_edges(number, nodes=7, edges=9)
        tracker, reached = tracker_of(edges, k=2, model=model, random_seed=number), chances_of_reaching(edges, model)
        nodes = sorted({node for edge in edges for node in edge})
        for question in (any_question(chance, nodes) for _ in range(10)):
            include, audience, budget = (
                question.get("include", []),
                question.get("audience", nodes),
                question.get("budget"),
            )
            values = audience if isinstance(audience, dict) else dict.fromkeys(audience, 1)
            k = question.get("k", 2 if budget is None else len(nodes))
            free = sorted(set(nodes) - {*include, *question.get("exclude", [])})
            worth = {
                frozenset(seeds): sum(values.get(node, 0) * p for node, p in reached((*include, *seeds)).items())
                for size in range(k + 1)
                for seeds in combinations(free, size)
                if budget is None or sum(question.get("costs", {}).get(seed, 1) for seed in seeds) <= budget
            }
            plan = tracker.plan(**question)
            assert len(set(plan.seeds)) == len(plan.seeds)
            found, base = worth[frozenset(plan.seeds)], worth[frozenset()]  # Only sets that keep the rules are there.
            best, best_single = max(worth.values()), max(value for seeds, value in worth.items() if len(seeds) < 2)
            guarantee = (1 - 1 / math.e) / (1 if budget is None else 2)
            assert found - base >= guarantee * (best - base) - 1e-9, question
            assert found >= 0.98 * best_single, question
            assert sum(seed.gain for seed in plan.influencers) == pytest.approx(found - base, abs=0.03 * found + 1e-9)
            inside.append(plan.low - 1e-9 <= found <= plan.high + 1e-9)
            shares.append(found / best if best else 1)
    assert np.mean(inside) > 0.92
    assert np.mean(shares) > 0.99


def test_included_seeds_count_in_the_spread_but_not_in_k_or_the_budget():
    plan = stars(a=9, b=5, c=3).plan(1, include="a", costs={"a": 100}, budget=1)
    assert ([(seed.node, seed.gain) for seed in plan.influencers], plan.spread, plan.cost) == ([("b", 6)], 16, 1)


def test_influence_passes_through_an_excluded_node():
    plan = tracker_of({("a", "hub"): 1, ("hub", "x"): 1, ("hub", "y"): 1, ("b", "z"): 1}).plan(1, exclude=["hub"])
    assert (plan.seeds, plan.spread) == (["a"], 4)


def test_a_budget_takes_the_better_of_one_dear_node_and_many_cheap_ones():
    tracker = stars(dear=19, b=7, c=7, d=7)
    fans = {node: 100 for _, node, _ in tracker.edges()}
    assert tracker.plan(costs=fans | {"dear": 10, "b": 1, "c": 100, "d": 100}, budget=10).seeds == ["dear"]
    assert sorted(tracker.plan(costs=fans | {"dear": 0.3, "b": 0.1, "c": 0.1, "d": 0.1}, budget=0.3).seeds) == [*"bcd"]


def test_no_seed_is_added_for_nothing_and_k_of_0_only_scores():
    tracker = stars(a=3, b=3)
    assert tracker.plan(5, audience=["a0", "a1"]).seeds == ["a"]
    assert (tracker.plan(0, include=["b"]).seeds, tracker.plan(0, include=["b"]).spread) == ([], 4)


def test_unknown_ids_are_named_and_have_no_effect():
    tracker = stars(a=3)
    plan = tracker.plan(include=["who"], exclude=[7], audience={"a0": 2.5, "who": 1, "else": 9}, costs={"none": 1})
    assert (plan.unknown, plan.spread) == (["who", "7", "else", "none"], 2.5)
    assert (tracker.plan(audience=["who"]).spread, Tracker().plan().seeds) == (0, [])


def test_lists_may_come_as_python_has_them():
    tracker = tracker_of({(1, 2): 1, (3, 4): 1, (3, 5): 1})
    plan = tracker.plan(np.int64(1), exclude={4}, audience=np.array([2, 4, 5]), costs=pd.Series({3: 9}), budget=2)
    assert (plan.spread, plan.cost) == (1, 1)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"include": ["a"], "exclude": ["a"]}, "'a' is in both include and exclude"),
        ({"include": [1.5]}, "include holds 1.5"),
        ({"exclude": [""]}, "exclude holds ''"),
        ({"include": {"a": 1}}, "must be a list of ids"),
        ({"audience": []}, "audience holds nobody"),
        ({"audience": {"a": -1}}, "audience gives 'a' -1"),
        ({"costs": ["a"]}, "must be a map from id to number"),
        ({"costs": {"a": math.nan}}, "costs gives 'a' nan"),
        ({"costs": {"a": "3"}}, "costs gives 'a' '3'"),
        ({"budget": -1}, "budget must be greater than or equal to 0"),
        ({"k": 1001}, "k must be less than or equal to 1000"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(question, cause):
    with pytest.raises(InputError, match=cause):
        stars(a=1).plan(**question)


def test_a_few_customers_among_many_nodes_are_served_as_well_as_alone():
    nodes, customers = 200_000, [f"c{number}" for number in range(100)]
    own = {(f"shop{number % 7}", customer): 0.2 + 0.1 * (number % 7) for number, customer in enumerate(customers)}
    tracker = tracker_of(own, samples=0.01)
    tracker.apply(edge_list([str(node) for node in range(nodes)], np.arange(0, nodes, 2), np.arange(1, nodes, 2)))
    plan = tracker.plan(3, audience=customers)
    assert plan.seeds == ["shop6", "shop5", "shop4"]
    assert plan.spread == pytest.approx(14 * (0.8 + 0.7 + 0.6), rel=0.02)


def test_a_plan_depends_on_neither_threads_nor_the_method():
    graph = heavy_tailed(500, 2000)
    plans = []
    for options in ({"threads": 1}, {"threads": 3}, {"model": "mia"}):
        tracker = Tracker(k=5, **options)
        tracker.apply(graph)
        plans.append(tracker.plan())
    assert plans[0] == plans[1] == plans[2]


def test_sketches_that_are_too_large_are_drawn_fewer(monkeypatch):
    monkeypatch.setattr("nfamily.questions.plans._MOST_MEMBERS", 20_000)
    ring = tracker_of({(node, (node + 1) % 500): 1 for node in range(500)}, samples=1)
    assert (len(ring.plan().seeds), ring.plan().spread) == (1, 500)


def test_plan_is_compared_with_as_many_standing_seeds_for_its_own_audience():
    tracker = stars(ana=9, bo=4, cy=2)
    assert tracker.plan(1).standing is None
    plan = tracker.plan(1, include="cy", exclude="ana", compare=True)
    assert (plan.spread, plan.standing.size, plan.standing.spread) == pytest.approx((8, 2, 15), rel=0.01)
    plan = tracker.plan(1, audience=["cy0", "cy1", "ana0"], compare=True)
    assert (plan.spread, plan.standing.size, plan.standing.spread) == pytest.approx((2, 1, 1), rel=0.01)


@pytest.mark.parametrize("unit", [5e-324, 2.0**-1064, 2.0**-600])
def test_a_plan_does_not_depend_on_the_unit_of_its_values(unit):
    tracker, values = tracker_of({("a", "x"): 0.5, ("b", "y"): 0.5, ("b", "z"): 0.5}), {"x": 1, "y": 8, "z": 8}
    question = {"exclude": list(values), "costs": {"a": 1e9, "b": 1e9}, "budget": 2e9}
    usual = tracker.plan(audience=values, **question)
    tiny = tracker.plan(audience={node: value * unit for node, value in values.items()}, **question)
    assert tiny.seeds == usual.seeds == ["b", "a"]
    assert (tiny.spread, tiny.influencers[0].error) == pytest.approx(
        (usual.spread * unit, usual.influencers[0].error * unit), rel=1e-9, abs=5e-324
    )
