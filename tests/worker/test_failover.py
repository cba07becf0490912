import signal
import sys

from nfamily import Tracker
from tests.worker.deployment import chain, outcome


def test_standby_takes_over_from_a_paused_worker_which_then_cannot_publish(on_kafka, tmp_path):
    site, options = on_kafka, ("--samples", 8)
    first = site.start(*options)
    site.send([*chain(0, 10), b"bad"])
    site.wait_for_read(first, 11)
    second = site.start(*options, data_dir=tmp_path / "another machine")
    second.wait_for_log("Standing by")
    site.wait_for_status(lambda status: status.standbys == 1)

    first.signal(signal.SIGSTOP)
    site.send([*chain(10, 20), b"bad"])
    site.wait_for_read(second, 22)
    second.signal(signal.SIGSTOP)  # With its lease made to last, any new result would be the first one's.
    site.redis.pexpire(site.keys.lease, 600_000)
    before = site.result()
    site.send(chain(20, 30))
    first.signal(signal.SIGCONT)
    first.wait_for_log("Standing by")
    assert site.result() == before

    second.kill()
    site.redis.delete(site.keys.lease)
    result = site.wait_for_read(first, 32)
    tracker = Tracker(samples=8)
    tracker.count_rejected(2)
    assert outcome(result) == outcome(tracker.apply(chain(0, 30)))
    counts = [result.events.read for result in site.history()]
    assert counts == sorted(counts)
    assert [letter.offset for letter in site.view("dead_letters", 10)] == [21, 10]


def test_worker_that_stops_hands_over_without_waiting_for_its_lease(on_stream):
    first = on_stream.start(lease="1h")
    on_stream.wait_for_result(first)
    second = on_stream.start(lease="1h")
    second.wait_for_log("Standing by")
    assert first.stop() == 0
    on_stream.send(chain(0, 3))
    on_stream.wait_for_read(second, 3)


SLOW_WORKER = """
import time
from nfamily import Tracker
from nfamily_cli.main import main

def slow_commit(tracker, commit=Tracker.commit):
    end = time.monotonic() + 5
    while time.monotonic() < end:
        pass
    return commit(tracker)

Tracker.commit = slow_commit
main()
"""


def test_computation_longer_than_the_lease_does_not_lose_it(on_stream, start_process, tmp_path):
    options = ("--redis", on_stream.valkey.url, "--graph", on_stream.graph, "--data-dir", tmp_path, "--lease", "3s")
    worker = start_process(sys.executable, "-c", SLOW_WORKER, "worker", *options)
    on_stream.wait_for_result(worker)
    token = on_stream.redis.get(on_stream.keys.lease)
    on_stream.send(chain(0, 3))
    on_stream.wait_for_read(worker, 3)
    assert on_stream.redis.get(on_stream.keys.lease) == token


def test_graphs_share_one_redis(deploy):
    sites = {count: deploy(graph=f"graph-{count}") for count in (2, 5)}
    workers = {count: site.start() for count, site in sites.items()}
    for count, site in sites.items():
        site.send(chain(0, count))
    for count, site in sites.items():
        assert site.wait_for_read(workers[count], count).graph == f"graph-{count}"
