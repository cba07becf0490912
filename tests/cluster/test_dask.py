"""A tracker on real Dask processes."""

import gc
import pickle
import signal

import pytest
from distributed import Client

from benchmarks.datasets import heavy_tailed
from nfamily import ClusterError, InputError, Settings, Tracker
from tests.cluster.local import outcome
from tools.dask_cluster import DaskCluster, tls_settings
from tools.processes import free_port, wait_until

GRAPH = heavy_tailed(2000, 9000)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with DaskCluster(tmp_path_factory.mktemp("dask"), 2) as cluster:
        yield cluster


def test_a_tracker_gives_the_results_of_one_process_and_frees_its_shards(dask):
    def actors():
        return sorted(own.run(lambda dask_worker: len(dask_worker.state.actors)).values())

    with Client(dask.address) as own:  # The program's default client, which the tracker must leave alone.
        tracker = Tracker(samples=2, cluster=dask.address)
        assert actors() == [1, 1]
    expected = list(map(outcome, Tracker(samples=2).replay(GRAPH, 200, initial=8600)))
    assert list(map(outcome, tracker.replay(GRAPH, 200, initial=8600))) == expected
    copy = pickle.loads(pickle.dumps(tracker))
    assert copy.result.influencers == tracker.result.influencers
    del tracker, copy
    gc.collect()
    with Client(dask.address) as own:
        wait_until(lambda: actors() == [0, 0], "the shards to go", timeout=30)


def test_a_scheduler_is_not_idle_while_its_shards_work(dask, monkeypatch):
    monkeypatch.setattr("nfamily.methods.cluster.link._NUDGE_SECONDS", 0, raising=False)

    def idle_since():
        """What `idle-timeout` counts from."""
        return own.sync(own.scheduler.check_idle)

    tracker = Tracker(samples=2, cluster=dask.address)
    with Client(dask.address, set_as_default=False) as own:
        since = wait_until(idle_since, "an unused tracker to count as idle", timeout=30)
        tracker.apply({"source": "ana", "target": "bo"})
        wait_until(lambda: idle_since() != since, "the batch to count as work", timeout=10)


def test_too_few_workers_and_another_version_are_named(dask, monkeypatch):
    monkeypatch.setattr("nfamily.methods.cluster.link._JOIN_SECONDS", 0.1)
    with pytest.raises(ClusterError, match="has 2 of the 3 workers that --shards asks for"):
        Tracker(cluster=dask.address, shards=3)
    monkeypatch.setattr("nfamily.methods.cluster.coordinator.rounds.code_version", lambda: "other")
    with pytest.raises(ClusterError, match="another version of nfamily"):
        Tracker(cluster=dask.address, shards=1)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("nfamily.methods.cluster.link._CONNECT_SECONDS", 0.2)
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(ClusterError, match=f"the Dask scheduler at {address} cannot be reached"):
        Tracker(cluster=address)
    with pytest.raises(InputError, match="needs certificates"):
        Tracker(cluster=f"tls://{address}")


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["worker", "scheduler"])
def test_a_tracker_that_has_lost_a_part_says_so_and_gives_no_more_results(start_dask, victim):
    cluster = start_dask(2)
    tracker = Tracker(samples=2, cluster=cluster.address)
    before = tracker.apply(GRAPH[:8000])
    (cluster.process if victim == "scheduler" else cluster.workers[0]).kill()
    with pytest.raises(ClusterError, match="is gone"):
        list(tracker.replay(GRAPH[8000:], 10))
    with pytest.raises(RuntimeError, match="cannot go on"):
        tracker.rebuild()
    assert tracker.result.edges >= before.edges


@pytest.mark.slow
def test_a_worker_that_hangs_is_given_up_when_the_scheduler_does(start_dask, monkeypatch):
    monkeypatch.setattr("tools.dask_cluster._SETTINGS", {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "15s"})
    cluster = start_dask(2)
    tracker = Tracker(samples=2, cluster=cluster.address)
    cluster.workers[0].signal(signal.SIGSTOP)
    with pytest.raises(ClusterError, match="is gone"):
        tracker.apply(GRAPH)


@pytest.mark.slow
def test_a_cluster_under_tls_takes_only_those_with_its_certificate(start_dask, certificate, start_nfamily, tmp_path):
    cluster, file = start_dask(2, certificate=certificate), tmp_path / "edges.txt"
    file.write_text("ana bo\nana cy\n")
    known = start_nfamily("solve", file, "--cluster", cluster.address, "--csv", env=tls_settings(certificate))
    assert known.wait() == 0
    assert "1,ana,3" in known.log
    plain = start_nfamily("solve", file, "--cluster", cluster.address.replace("tls", "tcp"))
    assert plain.wait() == 1
    assert "cannot be reached" in plain.log
    assert "Traceback" not in plain.log


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "mia"}, "model mia is not offered on a cluster"),
        ({"method": "celf"}, "method celf is not offered on a cluster"),
        ({"depth": 2}, "depth 2 is not offered on a cluster"),
        ({"cluster": "inproc://here"}, "must be a Dask scheduler's address"),
        ({"cluster": None, "shards": 2}, "add --cluster"),
    ],
)
def test_what_a_cluster_cannot_serve_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**{"cluster": "tcp://127.0.0.1:8786"} | options)
