"""A worker's peak of memory does not depend on how well its backlog compresses, or on how it is partitioned."""

import re
import sys
from pathlib import Path

import pytest
from confluent_kafka import Producer

from tests.worker.deployment import as_record, edge


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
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
    settings = {"compression.type": "zstd", "linger.ms": 500, "queue.buffering.max.messages": count}
    producer = Producer({"bootstrap.servers": kafka.address, **settings})
    records = [as_record(edge("ana", number, text="x" * size)) for number in range(100)]
    for number in range(count):
        producer.produce(site.topic, records[number % 100], partition=number % partitions)
    producer.flush()
    worker = site.start("--max-memory", "500MB", "--samples", 8)
    assert site.wait_for_read(worker, count).edges == 100
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1])
    assert peak_kib * 1024 < 500e6
