"""Seeded faults against real Kafka and Valkey: whatever happens, each event counts exactly once."""

import random
import time
from contextlib import contextmanager, suppress
from itertools import pairwise
from threading import Event, Thread

import pytest
import redis

from nfamily import Tracker
from tests.worker.deployment import T0, edge, outcome

SETTINGS = {"window": "10m", "slide": "10s", "weights": "frequency", "samples": 8}
OPTIONS = [part for name, value in SETTINGS.items() for part in (f"--{name}", value)]
BURST = 400


def bursts(chance, count, seconds=40):
    """Records whose effect does not depend on which partition of a burst arrives first."""
    for burst in range(count):
        records = []
        for number in range(BURST):
            moment = T0 + seconds * (burst + number / BURST)
            source, target = int(chance.paretovariate(0.7)) % 300, chance.randrange(300)
            records.append(edge(source, target, moment))
            if (kind := chance.random()) < 0.05:
                records.append(edge(source, target, moment, op="remove_edge"))
            elif kind < 0.07:
                records.append(edge(source, target, moment - 3600))
            elif kind < 0.08:
                records.append(edge(source, target, moment, p=2))
        yield records


def by_edge(event):
    return (event["source"] + event["target"]) % 3


@contextmanager
def watching(site):
    """Collects each new result that a reader would see."""
    seen, done = [], Event()

    def watch():
        while not done.wait(0.01):
            with suppress(redis.RedisError):
                if (result := site.result()) and [result] != seen[-1:]:
                    seen.append(result)

    thread = Thread(target=watch)
    thread.start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()


@pytest.mark.slow  # `test_cluster_faults` has a short run for every change.
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("kills", "restarts"), [(5, 1), (40, 3)])
def test_killed_workers_and_restarted_servers_end_like_an_undisturbed_run(deploy, start_kafka, valkey, kills, restarts):
    chance, broker = random.Random(kills), start_kafka()
    site = deploy(broker, partitions=3)
    stream, sent = bursts(chance, 4 * kills + 1), []
    faults = [broker, valkey] * restarts + [None] * (kills - 2 * restarts)
    chance.shuffle(faults)

    def start():
        return site.start(*OPTIONS, "--checkpoint-every", chance.choice(["50ms", "300ms", "1h"]), lease="1s")

    def send_burst():
        sent.extend(burst := next(stream))
        site.send(burst, by_edge)

    with watching(site) as seen:
        for server in faults:
            worker = start()
            send_burst()
            site.wait_for_read(worker, len(sent))
            send_burst()
            if server:
                chance.choice([server.kill, server.stop])()
                server.start()
                send_burst()
                site.wait_for_read(worker, len(sent))
            send_burst()
            time.sleep(chance.uniform(0, 0.3))  # Somewhere in reading, repairing, publishing or checkpointing.
            assert worker.running
            worker.kill()
        send_burst()
        result = site.wait_for_read(start(), len(sent))

    for earlier, later in pairwise(seen):
        assert earlier.version < later.version
        assert earlier.events.read <= later.events.read
    letters = site.view("dead_letters", 10_000)
    assert len({(letter.partition, letter.offset) for letter in letters}) == len(letters) == result.events.rejected
    assert min(result.events.late, result.events.ignored, result.events.rejected) > 0

    undisturbed = deploy(broker, partitions=None, graph="undisturbed")
    calm = undisturbed.wait_for_read(undisturbed.start(*OPTIONS, "--topic", site.topic), len(sent))
    assert outcome(result) == outcome(calm)
    tracker, events = Tracker(**SETTINGS), [event for event in sent if "p" not in event]
    tracker.count_rejected(len(sent) - len(events))
    assert outcome(result) == outcome(tracker.apply(events))
