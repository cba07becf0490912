"""A worker counts its window's occurrences against --max-memory, while it runs and when it starts again."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from confluent_kafka import Producer

from tests.worker.deployment import T0

OPTIONS = ("--max-memory", "600MB", "--window", "1d", "--slide", "1h", "--weights", "uniform:0.1", "--samples", 64)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
def test_fifty_occurrences_of_each_of_200_000_edges_fit_in_600_mb(deploy, kafka):
    site, ends = deploy(kafka), np.random.default_rng(0).integers(0, 40_000, (200_000, 2)).tolist()
    producer = Producer({"bootstrap.servers": kafka.address, "queue.buffering.max.messages": len(ends)})
    for time in range(T0, T0 + 50):
        for source, target in ends:
            producer.produce(site.topic, b'{"source": %d, "target": %d, "time": %d}' % (source, target, time))
        producer.flush()
    version = -1
    for _ in ("from the log", "from a checkpoint"):
        worker = site.start(*OPTIONS, "--checkpoint-every", "1s")
        site.wait_for_read(worker, 50 * len(ends))
        version = site.wait_for_result(worker, lambda result, last=version: result.version > last).version
        site.wait_for_status(lambda status: (status.checkpoint_age_seconds or 9) < 0.5)
        peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1])
        assert peak_kib * 1024 < 600e6
        assert worker.stop() == 0
