"""Seeded faults on replicated servers. None of them loses a record, so the answer must be the undisturbed one.

Faults overlap, and nothing waits for a process to start: there are three workers, so one is nearly always ready.
"""

import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from nfamily import Tracker
from tests.worker.deployment import outcome
from tests.worker.test_fault_run import OPTIONS, SETTINGS, bursts, by_edge
from tools.processes import wait_until

FAULTS_BETWEEN_CHECKS = 5
ANYWHERE = {"kill_worker": 3, "pause_worker": 5, "switch_over": 3, "kill_primary": 1}
ON_KAFKA = {"move_leader": 6, "pause_broker": 1, "kill_broker": 1}


class Faults:
    """The faults that `ANYWHERE` and `ON_KAFKA` weigh. What mends one runs in the background."""

    def __init__(self, site, chance, background):
        self._site, self._chance, self._background = site, chance, background
        self._mending = {}
        self.workers = [self._start_worker() for _ in range(3)]

    def kill_worker(self):
        worker = self._active_worker()
        assert worker.running
        worker.kill()
        self.workers[self.workers.index(worker)] = self._start_worker()

    def pause_worker(self):
        worker, seconds = self._active_worker(), self._chance.uniform(0.2, 2)  # The lease lasts for one.
        worker.signal(signal.SIGSTOP)
        self._mend(worker, lambda: (time.sleep(seconds), worker.signal(signal.SIGCONT)))

    def switch_over(self):
        self._site.valkey.switch_over()

    def kill_primary(self):
        self._site.valkey.replicate()
        self._site.valkey.promote_replica()

    def move_leader(self):
        partition, broker = self._chance.randrange(3), self._chance.randint(1, 3)
        self._mend("cluster", lambda: self._site.kafka.move_leader(self._site.topic, partition, broker))

    def pause_broker(self):
        broker, seconds = self._site.kafka.brokers[self._chance.randint(1, 3)], self._chance.uniform(1, 6)

        def pause():
            with broker.paused():
                time.sleep(seconds)

        self._mend("cluster", pause)

    def kill_broker(self):
        cluster = self._site.kafka
        broker = cluster.brokers[self._chance.randint(1, 3)]

        def crash():
            for partition in range(3):
                cluster.wait_for_partition(self._site.topic, partition, lambda _, in_sync: len(in_sync) == 3)
            broker.kill()
            broker.start()

        self._mend("cluster", crash)

    def named(self, name):
        return next((worker for worker in self.workers if f":{worker.pid}:" in name), None)

    def wait_until_mended(self):
        for mending in self._mending.values():
            mending.result()

    def _mend(self, part, action):
        """One at a time for each part: with two brokers away, Kafka takes no writes."""
        if part in self._mending:
            self._mending[part].result()
        self._mending[part] = self._background.submit(action)

    def _start_worker(self):
        return self._site.start(*OPTIONS, "--checkpoint-every", self._chance.choice(["300ms", "2s", "1h"]), lease="1s")

    def _active_worker(self):
        return self.named(self._site.wait_for_status(lambda status: status.worker).worker) or self.workers[0]


LONG = [pytest.mark.slow, pytest.mark.timeout(3600)]


@pytest.mark.parametrize(
    ("log", "count"), [("stream", 8), pytest.param("stream", 60, marks=LONG), pytest.param("kafka", 200, marks=LONG)]
)
def test_kills_pauses_leader_changes_and_switchovers_end_like_an_undisturbed_run(
    request, deploy, valkey_pair, log, count
):
    chance, kinds, cluster = random.Random(count), ANYWHERE, None
    if log == "kafka":
        kinds, cluster = ANYWHERE | ON_KAFKA, request.getfixturevalue("kafka_cluster")
    site, sent = deploy(cluster, partitions=None, valkey=valkey_pair), []
    if cluster:
        cluster.create_topic(site.topic, partitions=3, config={"min.insync.replicas": "2"})
    plan = [*kinds, *chance.choices(list(kinds), list(kinds.values()), k=count - len(kinds))]
    chance.shuffle(plan)
    # A window lasts for many bursts, so a partition that falls behind for a few makes no event late.
    stream = bursts(chance, count + 1, seconds=10)

    def send_burst():
        sent.extend(burst := next(stream))
        site.send(burst, by_edge)

    def all_is_read():
        def result():
            assert all(worker.running for worker in faults.workers), "no record was lost, so no worker may stop"
            return (latest := site.result()) and latest.events.read >= len(sent) and latest

        return wait_until(result, "all to be read", ignoring=(redis.RedisError,))

    with ThreadPoolExecutor(8) as background:
        faults = Faults(site, chance, background)
        send_burst()
        for number, kind in enumerate(plan):
            if number % FAULTS_BETWEEN_CHECKS == 0:
                assert all_is_read().events.read == len(sent)
            send_burst()
            time.sleep(chance.uniform(0, 0.2))  # Somewhere in reading, repairing, publishing or checkpointing.
            getattr(faults, kind)()
        faults.wait_until_mended()
    print(Counter(plan))

    tracker, events = Tracker(**SETTINGS), [event for event in sent if "p" not in event]
    tracker.count_rejected(len(sent) - len(events))
    undisturbed = outcome(tracker.apply(events))
    assert outcome(all_is_read()) == undisturbed
    letters = site.view("dead_letters", 10_000)
    assert len({(letter.partition, letter.offset) for letter in letters}) == len(letters) > 0
    while faults.workers:  # Each standby has the same answer.
        status = site.wait_for_status(lambda status: status.state == "live" and faults.named(status.worker))
        assert outcome(all_is_read()) == undisturbed
        faults.workers.remove(worker := faults.named(status.worker))
        assert worker.stop() == 0
