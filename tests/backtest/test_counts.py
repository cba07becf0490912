"""A backtest counts what plain Python counts, and chooses from the past alone."""

import doctest
import math
import random
from collections import Counter
from statistics import fmean

import networkx
import pytest

from nfamily import Settings, Tracker
from nfamily.backtest import api, backtest
from nfamily.events.times import to_instant
from tests.support.random_events import random_events
from tests.support.reference_graph import ReferenceGraph, key

START, WINDOW, HORIZON, K = 1_700_000_000_000, 60, 25, 3
TIMING = {"window": f"{WINDOW}ms", "horizon": f"{HORIZON}ms", "k": K}
DIRECTIONS = [{}, {"reverse": True}, {"undirected": True}]


def stream(random_seed, count=500, start=START):
    """All six updates, about two to an instant, so that many lie exactly on a cut or a horizon's end."""
    rng = random.Random(random_seed)
    times = sorted(start + rng.randrange(count // 2) for _ in range(count))
    return [event | {"time": time} for event, time in zip(random_events(random_seed, 40, count), times, strict=True)]


def past_of(events, cut, **options):
    graph = ReferenceGraph(Settings(window=f"{WINDOW}ms", slide="1ms", **options))
    for event in [*(event for event in events if event["time"] < cut), {"source": "", "target": "", "time": cut - 1}]:
        graph.take(event)
    return graph


def future_of(events, cut, reverse=False, undirected=False):
    for event in events:
        if cut <= event["time"] < cut + HORIZON and "op" not in event:
            ends = event["source"], event["target"]
            for source, target in [ends, ends[::-1]] if undirected else [ends[::-1] if reverse else ends]:
                yield source, target, event.get("cascade")


def plain_counts(seeds, future):
    direct, onward, in_cascade = set(), set(seeds), set()
    for source, target, cascade in future:
        if source in seeds:
            direct.add(target)
        if source in onward:
            onward.add(target)
        if cascade and (source in seeds or (source, cascade) in in_cascade):
            in_cascade.add((target, cascade))
    reached = {"direct": direct, "onward": onward, "descendants": {node for node, _ in in_cascade}}
    return {measure: len(nodes - set(seeds)) for measure, nodes in reached.items()}


def check_counts(found, events, measures, **direction):
    cuts = list(map(to_instant, found.cuts))
    for method in found.methods:
        counts = [
            plain_counts(seeds, future_of(events, cut, **direction))
            for seeds, cut in zip(method.seeds, cuts, strict=True)
        ]
        assert method.counts == {measure: [each[measure] for each in counts] for measure in measures}
        for measure in measures:
            mean = fmean(each[measure] for each in counts)
            assert getattr(method, measure) == pytest.approx(mean)
            assert method.ratios[measure].overall == pytest.approx(mean / getattr(found["degree"], measure))


@pytest.mark.parametrize("direction", DIRECTIONS, ids=str)
@pytest.mark.parametrize("random_seed", range(3))
def test_every_methods_reach_is_that_of_plain_python(random_seed, direction):
    events = stream(random_seed)
    found = backtest(events, **TIMING, samples=8, seeds=["n7", "n2", "n7"], **direction)
    check_counts(found, events, ["direct", "onward"], **direction)
    assert found["given"].seeds == [["n7", "n2"]] * 12
    assert found["degree"].onward > found["degree"].direct > 0


@pytest.mark.parametrize("direction", DIRECTIONS, ids=str)
@pytest.mark.parametrize("names", [["p1", "p2"], ["p1", "p2", ""]], ids=["all rows named", "some rows not"])
def test_descendants_stay_within_a_cascade(tmp_path, direction, names):
    rng = random.Random(1)
    pairs = {(event["time"], event["target"]): event for event in stream(4) if "op" not in event}
    events = [event | {"cascade": rng.choice(names)} for event in pairs.values()]
    rows = ["{cascade},{source},{target},{time}\n".format(**event) for event in events]
    (tmp_path / "log.csv").write_text("cascade,source,target,time\n" + "".join(rows))
    found = backtest(tmp_path / "log.csv", **TIMING, samples=8, **direction)
    check_counts(found, events, ["direct", "onward", "descendants"], **direction)
    assert 0 < found["degree"].descendants < found["degree"].onward


def highest(scores, nodes):
    return sorted(nodes, key=lambda node: (-round(scores[node], 7), key(node)))[:K]


def greedy_with_hindsight(future, nodes):
    seeds = []

    def reach(node=None):
        return plain_counts([*seeds, node], future)["direct"]

    while (
        len(seeds) < K and reach(best := min(nodes - set(seeds), key=lambda node: (-reach(node), key(node)))) > reach()
    ):
        seeds.append(best)
    return seeds


@pytest.mark.parametrize("options", [*DIRECTIONS, {"weighted": True}], ids=str)
def test_the_rivals_choose_as_their_definitions_say(options):
    events = [event | {"weight": (0.02, 1, 40)[place % 3]} for place, event in enumerate(stream(5))]
    direction = {name: value for name, value in options.items() if name != "weighted"}
    found = backtest(events, **TIMING, samples=8, **options)
    for place, cut in enumerate(map(to_instant, found.cuts)):
        past, decayed = past_of(events, cut, **options), Counter()
        for (source, _), times in past.times.items():
            decayed[source] += 1 - math.exp(-sum(weight / 2 ** (3 * (cut - time) / WINDOW) for time, weight in times))
        degrees = Counter(source for source, _ in past.times)
        active = {(edge[0], (cut - 1 - time) * 16 // WINDOW) for edge, times in past.times.items() for time, _ in times}
        steady = Counter({node: 1000 * count for node, count in Counter(node for node, _ in active).items()}) + degrees
        against = networkx.DiGraph([edge[::-1] for edge in past.times])
        against.add_nodes_from(past.nodes)
        assert {method.name: method.seeds[place] for method in found.methods[1:]} == {
            "degree": highest(degrees, past.nodes),
            "steady": highest(steady, past.nodes),
            "decayed_degree": highest(decayed, past.nodes),
            "pagerank": highest(networkx.pagerank(against, tol=1e-12, max_iter=1000), past.nodes),
            "never_updated": found["nfamily"].seeds[0],
            "hindsight": greedy_with_hindsight(list(future_of(events, cut, **direction)), past.nodes),
        }


def test_steady_counts_days_in_a_long_window():
    days = {
        "daily": [60, 61, 62, 63],
        "hourly": [62 + hour / 24 for hour in range(48)],
        "rare": [5, 25, 45],
        "end": [64, 66],
    }
    events = [
        {"source": name, "target": str(day), "time": START + round(day * 86_400_000)}
        for name in days
        for day in days[name]
    ]
    found = backtest(events, window="64d", horizon="1d", at=START + 64 * 86_400_000, k=3, samples=1)
    assert found["steady"].seeds == [["daily", "rare", "hourly"]]


@pytest.mark.parametrize("rule", [{}, {"weights": "auto"}, {"half_life": "10ms", "model": "lt"}], ids=str)
def test_our_seeds_are_those_that_a_tracker_had_at_the_cut(rule):
    events = stream(6)
    found = backtest(events, **TIMING, samples=8, **rule)
    for cut, seeds in zip(map(to_instant, found.cuts), found["nfamily"].seeds, strict=True):
        tracker = Tracker(window=f"{WINDOW}ms", slide="1ms", k=K, samples=8, **rule)
        tracker.stage([event for event in events if event["time"] < cut])
        tracker.advance(cut - 1)
        assert tracker.commit().seeds == seeds


@pytest.mark.parametrize("tune", [False, True])
def test_changing_the_future_cannot_change_the_seeds(tune):
    cut = START + 150
    past = [event for event in stream(7) if event["time"] < cut]
    loud = [{"source": "n39", "target": f"new{number}", "time": cut} for number in range(200)]
    options = TIMING | {"at": [cut - 2 * HORIZON, cut - HORIZON, cut] if tune else cut, "tune": tune, "weights": "auto"}
    one, other = (backtest(past + future, **options) for future in (stream(8, start=cut), loud + stream(9, start=cut)))
    changed = [ours.name for ours, theirs in zip(one.methods, other.methods, strict=True) if ours.seeds != theirs.seeds]
    assert changed == ["hindsight"]
    assert one.tuning == other.tuning
    assert one["degree"].counts != other["degree"].counts


def test_no_method_picks_a_node_that_is_excluded_or_ineligible():
    def picked(events, **options):
        found = backtest(events, **TIMING, samples=8, **options)
        assert all(len(seeds) == K for seeds in found["degree"].seeds)
        return {seed for method in found.methods for seeds in method.seeds for seed in seeds}

    barring = {"op": "update_node", "node": "n1", "eligible": False, "time": START}
    assert picked(stream(2)) >= {"n0", "n1"}
    assert not picked([*stream(2), barring], exclude="n0") & {"n0", "n1"}


def test_a_cut_in_a_silence_has_no_seeds_and_no_reach():
    edges = [event for event in stream(1) + stream(2, start=START + 9000) if "node" not in event]
    found = backtest(edges, **TIMING, at=START + 5000)
    assert {(method.direct, *method.seeds[0]) for method in found.methods} == {(0,)}


def test_what_is_amiss_at_every_cut_is_said_once(caplog):
    backtest(stream(1), **TIMING, model="lt", weights="uniform:0.9", samples=2)
    assert sum("sum above 1" in message for message in caplog.messages) == 1
    assert sum(message.startswith("undersampled, at 12 of 12 cuts") for message in caplog.messages) == 1


def test_cuts_lie_evenly_by_event_from_30_to_85_percent():
    events = [{"source": "a", "target": f"b{number}", "time": START + number**2} for number in range(101)]
    cuts = backtest(events[::-1], **TIMING, samples=1).cuts
    assert [to_instant(cut) for cut in cuts] == [START + number**2 for number in range(30, 86, 5)]


def test_tuning_finds_a_short_half_life_where_only_the_latest_leader_goes_on():
    """Each leader has 40 ms, and every other one is twice as loud."""
    events = [
        {"source": f"leader{time // 40}", "target": f"fan{time}-{copy}", "time": START + time}
        for time in range(800)
        for copy in range(1 + time // 40 % 2)
    ]
    at = [START + 40 * turn + 20 for turn in range(4, 20, 2)]
    options = {"window": "160ms", "horizon": "20ms", "k": 1, "at": at, "samples": 30}
    found = backtest(events, **options, tune=True)
    assert max(found.tuning.cuts) < min(found.cuts)
    assert found.tuning.options == f"--weights {found.weights} --half-life {found.half_life}"
    assert (found["nfamily"].direct, found["untuned"].direct, found["degree"].direct) == (20, 0, 0)
    assert found["nfamily"].ratios["direct"].overall is None


def test_no_horizon_that_tuning_sees_reaches_a_reported_cut():
    at = [START + time for time in (60, 70, 80, 90, 100, 110, 120, 130)]
    found = backtest(stream(1), **TIMING, at=at, samples=2, tune=True)
    assert ([to_instant(cut) for cut in found.tuning.cuts], [to_instant(cut) for cut in found.cuts]) == (at[:3], at[5:])


def test_the_docstrings_example_holds():
    assert doctest.testmod(api) == (0, 2)
