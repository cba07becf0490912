"""What the shards hold, what they refuse, and what they store."""

import pytest

from benchmarks.datasets import heavy_tailed
from nfamily import InputError, Settings, Tracker
from nfamily.backtest import backtest
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.ids import IdTable
from nfamily.family import miia
from nfamily.host.memory import SMALLEST_BUDGET
from nfamily.methods.sketches.index.sketches import sketch_bytes
from nfamily.transport.connections import Connections, RedisConnection
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.config import WorkerConfig
from nfamily_workers.shares import share_memory
from tests.cluster.local import outcome, split
from tests.support.random_events import random_events, with_eligibility, with_times
from tests.worker.test_checkpoint_files import EVENTS, FORMAT_1, SETTINGS, checkpoint_at, read_checkpoint

pytestmark = pytest.mark.usefixtures("_local_shards")

GRAPH = heavy_tailed(4000, 20_000)


def shards_of(tracker):
    return [host._shard for host in tracker._staging.shards._link.hosts]


def test_each_edge_id_and_label_is_on_one_shard_and_none_is_with_the_coordinator():
    tracker = Tracker(split(Settings(k=3, samples=1), 4))
    tracker.stage({"op": "update_node", "node": node, "label": f"#{node}"} for node in GRAPH.ids)
    result, shards = tracker.apply(GRAPH), shards_of(tracker)
    for whole, parts in (
        (result.edges, [shard.graph.edge_slots for shard in shards]),
        (result.nodes, [len(shard.staging.ids) for shard in shards]),
        (len(GRAPH.ids), [len(shard.staging.profiles.labels) for shard in shards]),
    ):
        assert sum(parts) == whole
        assert max(parts) < 0.35 * whole
    staging = tracker._staging
    assert set(staging.ids._seeds.values()) == set(staging.profiles.labels) == set(result.seeds)
    assert not any(isinstance(part, Graph | IdTable) for part in vars(staging).values())
    assert len(tracker._method._index._contenders) < 50


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_small_batch_sends_a_small_part_of_what_a_rebuild_does(model):
    tracker = Tracker(split(Settings(k=3, samples=8, model=model), 3))
    tracker.apply(GRAPH[:-3])
    shards, sent = tracker._staging.shards, []
    for work in (lambda: tracker.apply(GRAPH[-3:]), tracker.rebuild):
        before = shards.bytes_sent
        work()
        sent.append(shards.bytes_sent - before)
    assert sent[0] < sent[1] / 4


def test_auto_finds_the_level_of_one_process():
    assert outcome(Tracker(split(Settings(), 2)).apply(GRAPH)) == outcome(Tracker().apply(GRAPH))


def test_a_shard_that_is_short_of_memory_lowers_the_level(caplog):
    tracker = Tracker(split(Settings(samples=500, max_memory="1MB"), 2))
    level = tracker.apply(GRAPH).settings.samples
    assert level < 500
    assert "To stay within memory" in caplog.text
    assert max(sketch_bytes(shard.searches.sketches) for shard in shards_of(tracker)) <= SMALLEST_BUDGET
    assert tracker.result.influencers == Tracker(samples=level).apply(GRAPH).influencers


def test_a_graph_on_a_cluster_takes_no_share_of_a_workers_memory(tmp_path):
    here, there = Settings(graph="here"), split(Settings(graph="there"), 2)
    graphs = [WorkerConfig(each, Connections(RedisConnection("redis://127.0.0.1")), tmp_path) for each in (here, there)]
    assert [graph.settings.max_memory for graph in share_memory(graphs, 2**30)] == [2**30 - 32 * 2**20, None]


def test_questions_say_that_they_do_not_work_on_a_cluster():
    tracker = Tracker(split(Settings(k=1), 2))
    tracker.apply({"source": "a", "target": "b"})
    for ask in (
        tracker.plan,
        lambda: tracker.node("a"),
        lambda: tracker.reach("a"),
        lambda: tracker.spread("a"),
        lambda: list(tracker.edges()),
        lambda: miia(tracker, "a"),
        lambda: backtest(EVENTS, window="1m", horizon="1m", cluster="127.0.0.1:1"),
    ):
        with pytest.raises(InputError, match="does not work on a cluster"):
            ask()
    assert tracker.apply({"source": "c", "target": "a"}).seeds == ["c"]


@pytest.mark.parametrize("shards", [None, 2, 5])
def test_a_checkpoint_of_three_shards_opens_elsewhere_as_the_graph_was_when_it_was_taken(shards, tmp_path):
    settings = Settings(k=4, samples=2, weights="auto", window="400ms", slide="20ms")
    events = list(with_times(with_eligibility(random_events(3, nodes=90, count=900))))
    one, three, folder = Tracker(settings), Tracker(split(settings, 3)), CheckpointFolder(tmp_path)
    for tracker in (one, three):
        tracker.apply(events[:700])
    checkpoint = checkpoint_at(1)._replace(snapshot=three.snapshot())
    for step in range(3):  # Meanwhile the graph goes, and new ids take its numbers.
        three.apply({"source": f"s{step}{node}", "target": node, "time": 2e9 + step} for node in range(90))
    folder.save(checkpoint)
    restored = Tracker.restore(folder.load().snapshot, split(settings, shards) if shards else settings)
    assert restored.result.influencers == one.result.influencers
    assert outcome(restored.apply(events[700:])) == outcome(one.apply(events[700:]))

    del checkpoint
    three.check_cluster()
    assert not any(shard.copies for shard in shards_of(three))


def test_a_checkpoint_of_the_first_release_opens_on_a_cluster():
    restored = Tracker.restore(read_checkpoint(FORMAT_1).snapshot, split(SETTINGS, 3))
    assert restored.result.influencers == Tracker(SETTINGS).apply(EVENTS).influencers


@pytest.mark.parametrize("by_entry", [False, True])
def test_an_erasure_reaches_the_shards(by_entry):
    label = {"op": "update_node", "node": "hub", "label": "Zelda", "eligible": True}
    others = [{"source": f"n{number % 5}", "target": f"n{number}", "time": number} for number in range(5, 30)]
    theirs = [{"source": "hub", "target": f"n{number}", "time": 0} for number in range(30)]
    settings = Settings(k=2, samples=8, window="1m")
    tracker = Tracker(split(settings, 3))
    assert tracker.apply([label, *theirs, *others]).influencers[0].label == "Zelda"
    if by_entry:
        tracker._erased.add(["hub"])
        tracker._find_erased()
    result = tracker.apply([{"op": "erase_node", "node": "hub"}] * (not by_entry) + [label, *theirs])
    assert result.influencers == Tracker(settings).apply(others).influencers
    assert all(each.staging.ids.find("hub") is None and not each.staging.profiles.labels for each in shards_of(tracker))
