"""A worker's peak of memory does not depend on how well its backlog compresses, or on how it is partitioned."""

import re
import sys
from pathlib import Path

import pytest
from confluent_kafka import Producer

from tests.worker.deployment import T0, as_record, edge

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")


@pytest.mark.parametrize(
    ("count", "size", "partitions"),
    [
        (150_000, 2000, 32),
        pytest.param(40_000, 20_000, 1, marks=pytest.mark.slow),
        pytest.param(2_000_000, 0, 32, marks=pytest.mark.slow),
    ],
)
def test_compressed_backlog_stays_within_max_memory(deploy, kafka, count, size, partitions):
    site = deploy(kafka, partitions)
    fill_topic(site, [edge("ana", number, text="x" * size) for number in range(100)], count, partitions)
    worker = site.start("--max-memory", "500MB", "--samples", 8)
    assert site.wait_for_read(worker, count).edges == 100
    assert peak_bytes(worker) < 500e6


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--window", "1h")])
def test_backlog_of_rejected_records_stays_within_max_memory(deploy, kafka, options):
    site, count = deploy(kafka, 48), 150_000
    fill_topic(site, [{"text": "x" * 2000}], count, 48)
    worker = site.start("--max-memory", "500MB", "--samples", 8, *options)
    for share in range(1, 11):  # Each wait is bounded, and all those dead letters take long.
        result = site.wait_for_result(worker, lambda result, share=share: result.events.read >= count * share // 10)
    assert result.events.rejected == count
    assert peak_bytes(worker) < 500e6


def test_run_that_outgrows_its_partitions_share_is_still_decided(deploy, kafka, tmp_path):
    site, options = deploy(kafka, 48), ("--window", "1m")
    site.send([edge("a", "b", T0), edge("wild", "b", T0 + 9000), *[{"text": "x" * 2000}] * 900, edge("a", "c", T0 + 1)])
    for data_dir in (None, tmp_path / "of a worker that repeats the published steps"):
        worker = site.start(*options, data_dir=data_dir)
        worker.wait_for_log("Active for graph")
        result = site.wait_for_read(worker, 903)
        assert (result.edges, result.events.rejected) == (2, 900)
        site.wait_for_status(lambda status, pid=worker.pid: status.set_aside == 1 and f":{pid}:" in status.worker)
        assert worker.stop() == 0


def fill_topic(site, events, count, partitions):
    settings = {"compression.type": "zstd", "linger.ms": 500, "queue.buffering.max.messages": count}
    producer = Producer({"bootstrap.servers": site.kafka.address, **settings})
    records = list(map(as_record, events))
    for number in range(count):
        producer.produce(site.topic, records[number % len(records)], partition=number % partitions)
    producer.flush()


def peak_bytes(worker):
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1])
