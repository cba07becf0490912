"""The live track record, against a count in plain Python."""

import json
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from nfamily import InputError, Settings, Tracker
from nfamily.backtest import backtest
from nfamily.engine.graph.ids import key_of
from nfamily.events.erased import Erased
from nfamily.events.times import to_instant
from nfamily.ingest.arguments import as_batch, checked_events
from nfamily.record import live
from nfamily.record.live import Reached, TrackRecord
from nfamily.transport.connections import Connections, RedisConnection
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from nfamily_workers.config import WorkerConfig
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.shares import RECORD_BYTES, share_memory
from nfamily_workers.stages import Scorekeeping
from tests.service.parts import serving
from tests.support.data import dataset
from tests.worker.deployment import T0, edge

OPTIONS = {"k": 3, "window": "30s", "samples": 16, "weights": "auto"}


def batch(events):
    return as_batch(checked_events(events, None, ("tags",)))


def recorded(events, horizon=10_000, sizes=None, **options):
    record = TrackRecord(Tracker(**OPTIONS | options), horizon, {})
    for start, end in pairwise([0, *(sizes or ()), len(events)]):
        record.stage(batch(events[start:end]))
    return record


def stream(random_seed, count=400):
    """Some events are late, and there is a gap of two periods and a half."""
    draw = random.Random(random_seed)
    for number in range(count):
        time = T0 + number // 4 + 25 * (number > count // 2) - draw.choice([0] * 7 + [4])
        yield edge(f"n{int(20 * draw.random() ** 2)}", f"n{draw.randrange(60)}", time, tags=draw.choice("ab"))


def plain_count(events, start, end, seeds):
    """Of those that came before the stream's time had reached the period's end."""
    reached = set()
    for event in events:
        if event["time"] >= end:
            break
        if event["time"] >= start and event["source"] in seeds:
            reached.add(event["target"])
    return len(reached - set(seeds))


def past_of(events, cut):
    return events[: next(row for row, event in enumerate(events) if event["time"] >= cut)]


def by_degree(past, start, k, barred=()):
    edges = {(each["source"], each["target"]) for each in past if each["time"] >= start}
    degrees = Counter(source for source, target in edges if source != target)
    nodes = {node for ends in edges if ends[0] != ends[1] for node in ends} - set(barred)
    return sorted(nodes, key=lambda node: (-degrees[node], key_of(node)))[:k]


@pytest.mark.parametrize(
    "options", [{}, {"reverse": True}, {"undirected": True}, {"fold_case": True, "tag": "a"}, {"exclude": ["n0"]}]
)
def test_each_period_scores_seeds_from_its_past_alone_whatever_the_batches(options):
    given = [each | {"source": each["source"].upper()} if "fold_case" in options else each for each in stream(1)]
    events = [
        each | {"target": each["source"]} if options.get("tag", each["tags"]) != each["tags"] else each
        for each in stream(1)
    ]
    turned = [each | {"source": each["target"], "target": each["source"]} for each in events]
    events = turned if "reverse" in options else events
    events = [each for pair in zip(events, turned, strict=True) for each in pair] if "undirected" in options else events
    periods = recorded(given, **options).record.periods
    assert recorded(given, sizes=range(7, 400, 7), **options).record.periods == periods
    starts = [period.start.timestamp() - T0 for period in reversed(periods)]
    # The gap takes the period from 60. That from 50 has one event, which is of the other tag.
    assert [start for start in starts if start] == [10, 20, 30, 40, *[50] * ("tag" not in options), *range(70, 120, 10)]
    for period in periods:
        start, end = int(period.start.timestamp()), int(period.end.timestamp())
        blind = Tracker(**OPTIONS | options)
        blind.stage(past_of(given, start))
        blind.advance(1000 * start - 1)
        assert (period.seeds, end - start) == (blind.commit().seeds, 10)
        counting = by_degree(past_of(events, start), start - 30, 3, options.get("exclude", ()))
        assert [period.direct, period.degree] == [plain_count(events, start, end, s) for s in (period.seeds, counting)]


def test_a_backtest_at_the_same_cuts_gives_the_same_counts():
    events = sorted(stream(2), key=lambda event: event["time"])
    events.insert(100, {"op": "update_node", "node": "n1", "eligible": False, "time": events[99]["time"]})
    periods = recorded(events).record.periods[::-1]
    found = backtest(events, horizon="10s", at=[period.start for period in periods], **OPTIONS)
    assert [period.seeds for period in periods] == found["nfamily"].seeds
    for name in ("nfamily", "degree", "decayed_degree"):
        assert [period.reach_by_method()[name] for period in periods] == found[name].counts["direct"]


def test_a_replica_adopts_the_seeds_that_were_published_and_a_new_horizon_keeps_the_past():
    events = list(stream(3))
    leader, follower = recorded(events[:190]), recorded(events[:10], weights="uniform:0")
    assert follower.adopt(leader.record)
    follower.stage(batch(events[10:]))
    first, second = (record.record.periods[::-1] for record in (follower, recorded(events)))
    count = len(leader.record.periods) + 1
    assert (first[:count], first[count:] == second[count:]) == (second[:count], False)
    for horizon in (20_000, None):
        changed = TrackRecord(follower._tracker, horizon, follower.state()).record
        assert (changed.periods, changed.open) == (follower.record.periods, None)


def test_the_wall_clock_finishes_periods_and_an_empty_one_is_left_out():
    record = recorded([edge("a", "b", T0), edge("a", "c", T0 + 10)], clock="wall", k=1)
    for second in (19, 20, 31, 45):
        record.advance(1000 * (T0 + second))
    assert [(to_instant(each.start), each.direct) for each in record.record.periods] == [(1000 * (T0 + 10), 1)]


def test_a_forgotten_id_is_nowhere_in_the_state():
    record = recorded(list(stream(4)))
    seed, key = record.record.open.seeds["direct"][0], int(record.state()["record.direct"][0])
    reached = next(node for number in range(60) if key_of(node := f"n{number}") == key)
    for node in (seed, reached):
        (erased := Erased()).add([node])
        record.forget(erased)
        assert json.dumps(node) not in record.record.model_dump_json()
    assert key not in record.state()["record.direct"]


def test_memory_is_bounded_and_counts_against_the_limit(monkeypatch, tmp_path):
    monkeypatch.setattr(live, "MOST_COUNTED", 2000)
    monkeypatch.setattr(live, "PERIODS_KEPT", 3)
    keys, whole, in_parts = np.random.default_rng(0).integers(-(2**63), 2**63, 50_000), Reached(), Reached()
    whole.add(np.sort(keys))
    for part in (*np.split(keys, 10), keys[:900]):
        in_parts.add(np.sort(part))
    assert (len(in_parts), len(in_parts.keys)) == (len(whole), 2001)
    assert len(whole) == pytest.approx(50_000, rel=0.06)
    assert [each.start.timestamp() - T0 for each in recorded(list(stream(5))).record.periods] == [110, 100, 90]
    without, keeping = (share_memory([config(tmp_path, horizon)], 2**29)[0] for horizon in (None, "10s"))
    assert without.settings.max_memory - keeping.settings.max_memory == RECORD_BYTES


def config(folder, horizon, **options):
    connections = Connections(RedisConnection("redis://127.0.0.1:1"))
    return WorkerConfig(Settings(**OPTIONS | options), connections, folder, horizon=horizon)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": None}, "needs --window"),
        ({"window": "1d"}, "1/1,000"),
        ({"cluster": "tcp://127.0.0.1:1"}, "cluster"),
    ],
)
def test_a_horizon_that_cannot_be_kept_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        config(tmp_path, "10s", **options)


def test_results_pass_over_the_cuts_and_tell_of_five_periods_behind_counting(tmp_path):
    settings = config(tmp_path, "10s", k=1, window="10s", slide="1s", tags=1, samples=1000)
    tracker = Tracker(settings.settings)
    stage = Scorekeeping(settings, tracker, Monitor("default", None), None)
    stage.on_result(tracker.result)

    def play(period, is_lost=True):
        """The model prefers a new node with certain edges, who then falls silent."""
        loud = [edge(f"new{period}", fan, T0 + 10 * period, p=1, tags="x") for fan in "ab"]
        return loud + [edge("hub", fan, T0 + 10 * period, p=0, tags="x") for fan in "cde" * is_lost]

    def result_of(events):
        stage.record.stage(batch(events))
        return stage.on_result(tracker.commit())

    result_of(play(0))
    fourth = result_of([event for period in range(1, 6) for event in play(period)])
    for update in (fourth.update, tracker.tagged("x").update):
        assert (update.entered, update.left) == (("new5",), ("new0",))
    (notice,) = result_of(play(6, is_lost=False)).notices
    assert (fourth.notices, notice.code, "0 against 15" in notice.message) == ((), "behind_counting", True)
    assert result_of(play(7)).notices == ()


def test_record_of_a_real_stream_is_a_plain_count_through_kills_and_is_served_without_a_worker(on_stream, cleanup):
    site, day = on_stream, 86_400
    events = [edge(each.source, each.target, int(each.time.timestamp())) for each in dataset("collegemsg")[1:12_001]]
    options = "--k", 5, "--window", "6d", "--horizon", "2d", "--weights", "auto", "--checkpoint-every", "300ms"
    api = cleanup.enter_context(serving(create_app(ApiConfig(Connections(RedisConnection(site.valkey.url))))))
    active, seen = site.start(*options, lease="1s"), []
    active.wait_for_log("Active for graph")
    for start, end in pairwise([0, 4000, 8000, len(events)]):
        standby = site.start(*options, lease="1s") if end < len(events) else None
        site.send(events[start : end - 500])
        site.wait_for_read(active, end - 500)
        if standby:
            standby.wait_for_log("Standing by")
        site.send(events[end - 500 : end])
        if not standby:
            site.wait_for_read(active, end)
        seen.append(site.view("record"))
        active.kill()
        active = standby

    record = api.get("/v1/record", params={"graph": site.graph}).json()
    periods = site.view("record").periods
    assert (record["horizon"], record["periods"]) == ("2d", [period.model_dump(mode="json") for period in periods])
    assert len(periods) >= 8
    assert all(newer.start == older.end for newer, older in pairwise(periods[:8]))
    for earlier in seen:
        assert all(period in periods for period in earlier.periods)
        frozen = [period.seeds for period in periods if to_instant(period.start) == earlier.open.start]
        assert frozen == [earlier.open.seeds["direct"]] * (earlier is not seen[-1])
    for period in periods:
        start, end = int(period.start.timestamp()), int(period.end.timestamp())
        counting = by_degree(past_of(events, start), start - 6 * day, 5)
        assert [period.direct, period.degree] == [plain_count(events, start, end, s) for s in (period.seeds, counting)]
    metric = f'nfamily_graph_record_reach{{graph="{site.graph}",method="nfamily"}} {periods[0].direct}.0'
    assert metric in api.get("/metrics").text


@pytest.mark.slow
def test_wall_clock_finishes_the_open_period_after_a_restart_with_no_further_event(on_stream):
    site, options = on_stream, ("--k", 1, "--window", "1h", "--slide", "200ms", "--clock", "wall", "--horizon", "8s")
    first = site.start(*options)
    site.send([edge("hub", "early")])
    frozen = first.wait_until(lambda: site.view("record").open, "a cut", timeout=300)
    site.send([edge("hub", fan, frozen.start / 1000) for fan in "abca"])
    site.wait_for_read(first, 5)
    first.kill()
    (period,) = site.start(*options).wait_until(lambda: site.view("record").periods, "a period", timeout=300)
    assert (to_instant(period.start), period.seeds, period.direct, period.degree) == (frozen.start, ["hub"], 3, 3)
