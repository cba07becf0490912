import os
import signal

from nfamily import Tracker
from tests.worker.deployment import chain, outcome

PAUSE_JUST_BEFORE_PUBLISHING_22 = """
import os, signal
from nfamily.transport.redis.store import ResultStore

def publish(store, token, result, publish=ResultStore.publish, pauses=[], **options):
    if result.events.read == 22 and not pauses:
        pauses.append(os.kill(os.getpid(), signal.SIGSTOP))
    return publish(store, token, result, **options)

ResultStore.publish = publish
"""

COMPUTE_FOR_FIVE_SECONDS = """
import time
from nfamily_workers.replica import Replica

def stage(replica, taken, stage=Replica.stage):
    end = time.monotonic() + 5
    while time.monotonic() < end:
        pass
    stage(replica, taken)

Replica.stage = stage
"""


def test_standby_takes_over_from_a_paused_worker_which_then_cannot_publish(on_kafka, tmp_path):
    site, options = on_kafka, ("--samples", 8)
    first = site.start(*options, lease="1h", prelude=PAUSE_JUST_BEFORE_PUBLISHING_22)
    site.send([*chain(0, 10), b"bad"])
    site.wait_for_read(first, 11)
    second = site.start(*options, lease="1h", data_dir=tmp_path / "another machine")
    second.wait_for_log("Standing by")
    site.wait_for_status(lambda status: status.standbys == 1)

    site.send([*chain(10, 20), b"bad"])
    assert os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1])
    site.redis.pexpire(site.keys.lease, 1000)
    site.wait_for_read(second, 22)
    second.signal(signal.SIGSTOP)  # Its lease lasts, so any new result would be the first one's.
    before = site.result()
    site.send(chain(20, 30))
    first.signal(signal.SIGCONT)
    first.wait_for_log("Standing by")
    assert "Another worker has published meanwhile" in first.log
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


def test_standby_that_the_log_has_left_behind_goes_on_from_a_shared_checkpoint(on_stream):
    first = on_stream.start("--checkpoint-every", "50ms", lease="1h")
    on_stream.wait_for_result(first)
    second = on_stream.start()
    second.wait_for_log("Standing by")
    second.signal(signal.SIGSTOP)
    for count in (1, 2, 3):
        on_stream.send(chain(count - 1, count))
        first.wait_until(on_stream.checkpoint_folder.joinpath(f"{count:010d}.checkpoint").exists)
    first.wait_until(lambda: on_stream.redis.xlen(on_stream.keys.events) <= 1, "the log to be trimmed")
    second.signal(signal.SIGCONT)
    second.wait_for_log("another worker's checkpoint")
    assert first.stop() == 0
    on_stream.send(chain(3, 4))
    assert on_stream.wait_for_read(second, 4).edges == 4


def test_computation_longer_than_the_lease_does_not_lose_it(on_stream):
    worker = on_stream.start(lease="3s", prelude=COMPUTE_FOR_FIVE_SECONDS)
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
