"""The whole service on real servers: Kafka to Redis, produce to HTTP, and a restart from a checkpoint.

Broker, Valkey, worker, API and this load all share one machine.
"""

import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from uuid import uuid4

import confluent_kafka
import httpx
import numpy as np
from kafka import KafkaConsumer, TopicPartition
from kafka.net.compat import KafkaNetClient
from kafka.protocol.producer import ProduceRequest
from kafka.record import MemoryRecordsBuilder

from benchmarks.datasets import load
from benchmarks.measuring import peak_megabytes, seconds
from benchmarks.release import RECOMMENDED, busy_minute, importing_from
from nfamily import Settings, Tracker
from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.keys import Keys, default_topic
from nfamily.transport.redis.stream import StreamReader
from nfamily_workers.checkpoints.file import Checkpoint
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.config import WorkerConfig
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.recovery import recover
from tools.kafka_server import KafkaServer
from tools.processes import free_port, nfamily_process, wait_until
from tools.valkey_server import ValkeyServer

_BROKER = 1
_PARTITIONS = 3
_RECORDS_A_BATCH = 250  # about a producer's default 16 kB
_RECORDS_A_LARGE_BATCH = 2500  # so that a large topic is filled sooner
_TICK_SECONDS = 0.005
_SLIDE_MS = 200
_WINDOW = {"window": "1h", "slide": "60s"}
_WEIGHTS = "forecast"


def firehose(data, *, limit=None, rounds=5):
    """Higgs, or its first `limit` events, from Kafka to Redis, against two loops that only read the topic."""
    with running_servers() as servers:
        return [_throughput(servers, load("higgs", data)[:limit], rounds)]


def kafka_to_http(data, *, limit=None, rounds=3):
    """The same, and then five runs of the latency at half the rate of the kafka-python loop."""
    events = load("higgs", data)[:limit]
    with running_servers() as servers:
        throughput = _throughput(servers, events, rounds)
        records, rate = _records(events), throughput["kafka_python_events_per_second"] / 2
        return [throughput, *(_latency(servers, records, rate) for _ in range(5))]


def at_recommended_settings(*, minutes=120):
    """A backlog of a stream like Bluesky's, from Kafka to Redis. Only the part that meets a full window is timed."""
    with running_servers() as servers:
        topic, graph, client, counts = "busy", uuid4().hex, servers.valkey.client(), []
        servers.kafka.create_topic(topic, _PARTITIONS)
        for minute in range(minutes):
            records = busy_minute(minute).write_ndjson().encode().splitlines()
            counts.append(len(records))
            _produce_all(servers, topic, records, _RECORDS_A_LARGE_BATCH)

        def first_result_with(events):
            while (result := json.loads(client.get(Keys(graph).result) or "null")) is None or (
                result["events"]["read"] < events
            ):
                if not worker.running:
                    raise RuntimeError(worker.log)
                time.sleep(0.02)
            return time.perf_counter(), result

        options = [f"--{name}={value}" for name, value in (RECOMMENDED | {"weights": _WEIGHTS}).items()]
        with servers.start("worker", graph, "--topic", topic, *options) as worker:
            started, full = first_result_with(sum(counts[:60]))
            ended, last = first_result_with(sum(counts))
            peak = peak_megabytes(worker.pid)
    if (events := sum(counts) - full["events"]["read"]) < 10 * counts[0] or last["events"]["late"]:
        raise RuntimeError(f"only {events:,} events were timed, and {last['events']['late']:,} were late")
    return {
        "measure": f"Kafka to Redis, {' '.join(options)}",
        "edges": last["edges"],
        "events": events,
        "results": last["version"] - full["version"],
        "worker_events_per_second": events / (ended - started),
        "peak MB": peak,
        "spread": last["spread"],
    }


def restart(data, *, dataset="epinions", rounds=3):
    """From a checkpoint file to the seeds, against solving the same events from scratch, already in memory."""
    events, settings = load(dataset, data), Settings()
    tracker = Tracker(settings)
    tracker.apply(events)
    with tempfile.TemporaryDirectory() as data_dir:
        config = WorkerConfig(settings, Connections(RedisConnection("redis://127.0.0.1")), Path(data_dir))
        folder, monitor = CheckpointFolder(config.checkpoint_folder), Monitor(config.graph, None)
        bookmark = Bookmark(log="benchmark", origin={0: 0}, positions={0: len(events)})
        folder.save(Checkpoint(bookmark, 0, tracker.snapshot()))
        restored = recover(config, folder, StreamReader.traits, monitor).tracker.result
        turns = [
            (
                seconds(lambda: recover(config, folder, StreamReader.traits, monitor)),
                seconds(lambda: Tracker(settings).apply(events)),
            )
            for _ in range(rounds)
        ]
        return {
            "graph": dataset,
            "restart_seconds": statistics.median(ours for ours, _ in turns),
            "solve_seconds": statistics.median(theirs for _, theirs in turns),
            "ratio": statistics.median(ours / theirs for ours, theirs in turns),
            "same_seeds": restored.influencers == tracker.result.influencers,
            "snapshot_seconds": seconds(tracker.snapshot),
            "checkpoint_megabytes": sum(file.stat().st_size for file in folder.path.iterdir()) / 1e6,
        }


class _Servers:
    def __init__(self, folder, kafka, valkey, client):
        self.folder, self.kafka, self.valkey, self._client = folder, kafka, valkey, client

    def start(self, command, graph, *options, tree=None):
        """`tree` has the code to run, if that is not today's."""
        servers = ("--kafka", self.kafka.address, "--redis", self.valkey.url, "--graph", graph)
        environment = (importing_from(tree) if tree else {}) | {"NFAMILY_DATA_DIR": str(self.folder)}
        log_path = self.folder / f"{command}.log"
        return nfamily_process(command, *servers, *options, log_path=log_path, env=environment, cwd=tree)

    def produce(self, topic, partition, batch):
        """Send a batch that is already encoded: a `KafkaProducer` at these rates would take a core from the worker."""
        data = ProduceRequest.TopicProduceData
        topics = [data(name=topic, partition_data=[data.PartitionProduceData(index=partition, records=batch)])]
        request = ProduceRequest(transactional_id=None, acks=-1, timeout_ms=30_000, topic_data=topics, max_version=9)

        def is_accepted():
            return not self._client.send_and_receive(_BROKER, request).responses[0].partition_responses[0].error_code

        wait_until(is_accepted, "Kafka to take a batch", timeout=30)  # A new partition has no leader at first.


@contextmanager
def running_servers():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kafka = stack.enter_context(KafkaServer(folder / "kafka", jvm_options=["-Xmx1g"]))
        valkey = stack.enter_context(ValkeyServer(folder / "valkey"))
        client = stack.enter_context(closing(KafkaNetClient(bootstrap_servers=kafka.address)))
        client.check_version()
        yield _Servers(folder, kafka, valkey, client)


def _records(events):
    rows = zip(events.source.tolist(), events.target.tolist(), (events.time // 1000).tolist(), strict=True)
    return [json.dumps({"source": events.ids[u], "target": events.ids[v], "time": t}).encode() for u, v, t in rows]


def record_batches(records, size):
    for start in range(0, len(records), size):
        builder = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=2**24)
        for record in records[start : start + size]:
            builder.append(None, None, record)
        builder.close()
        yield builder.buffer()


def _produce_all(servers, topic, records, batch_size):
    for partition in range(_PARTITIONS):
        for batch in record_batches(records[partition::_PARTITIONS], batch_size):
            servers.produce(topic, partition, batch)


def _throughput(servers, events, rounds):
    topic, records, count = "higgs", _records(events), len(events)
    servers.kafka.create_topic(topic, _PARTITIONS)
    _produce_all(servers, topic, records, _RECORDS_A_BATCH)
    _confluent_seconds(servers, topic, count)  # Warms the broker.
    turns = []
    for _ in range(rounds):
        ours, result = time_worker(servers, topic, count, "--weights", _WEIGHTS)
        _check_against_replay(result, events)
        turns.append((ours, _kafka_python_seconds(servers, topic, count), _confluent_seconds(servers, topic, count)))
    ours, kafka_python, confluent = np.array(turns).T
    return {
        "measure": f"Kafka to Redis, --window 1h --slide 60s --weights {_WEIGHTS}",
        "events": count,
        "worker_events_per_second": np.median(count / ours),
        "kafka_python_events_per_second": np.median(count / kafka_python),
        "confluent_events_per_second": np.median(count / confluent),
        "ratio_to_kafka_python": np.median(kafka_python / ours),
        "ratio_to_confluent": np.median(confluent / ours),
        "spread": result["spread"],
    }


def _check_against_replay(result, events):
    """The replay is given the worker's sample level, which depends on where its batches happened to end."""
    tracker = Tracker(**_WINDOW, weights=_WEIGHTS, samples=result["settings"]["samples"])
    tracker.notice_log = None
    *_, last = tracker.replay(events, batch=100_000)
    replayed = json.loads(last.to_json())
    for name in ("window", "nodes", "edges", "events", "influencers", "spread"):
        if result[name] != replayed[name]:
            raise RuntimeError(f"the worker has {result[name]} as its {name}, but a replay has {replayed[name]}")


def _confluent_seconds(servers, topic, count):
    """confluent-kafka at its best: large polls, and no pause when its queue is full."""
    started = time.perf_counter()
    options = {"group.id": "bare", "enable.auto.commit": False, "fetch.queue.backoff.ms": 1}
    with closing(confluent_kafka.Consumer({"bootstrap.servers": servers.kafka.address, **options})) as consumer:
        consumer.assign([confluent_kafka.TopicPartition(topic, partition, 0) for partition in range(_PARTITIONS)])
        while count:
            count -= len(consumer.consume(min(count, 5000), 1))
        return time.perf_counter() - started


def _kafka_python_seconds(servers, topic, count):
    """kafka-python at its best: large polls, no metrics, no group."""
    started = time.perf_counter()
    options = {"auto_offset_reset": "earliest", "max_poll_records": 5000, "metrics_enabled": False}
    with KafkaConsumer(bootstrap_servers=servers.kafka.address, **options) as consumer:
        consumer.assign([TopicPartition(topic, partition) for partition in range(_PARTITIONS)])
        while count:
            count -= sum(map(len, consumer.poll(1000).values()))
        return time.perf_counter() - started


def time_worker(servers, topic, count, *options, tree=None):
    """The seconds from taking the lease, with nothing read yet, to the result that holds the last event; and that."""
    graph, client = uuid4().hex, servers.valkey.client()
    keys = Keys(graph)

    def moment_of(condition):
        while not condition():
            if not worker.running:
                raise RuntimeError(worker.log)
            time.sleep(0.005)
        return time.perf_counter()

    window = [f"--{name}={value}" for name, value in _WINDOW.items()]
    with servers.start("worker", graph, "--topic", topic, *window, *options, tree=tree) as worker:
        started = moment_of(lambda: client.exists(keys.lease))
        ended = moment_of(lambda: b'"read":%d,' % count in (client.get(keys.result) or b""))
        return ended - started, json.loads(client.get(keys.result))


def _latency(servers, records, rate):
    """For each batch: from when it was due to be produced until a client of /v1/stream has a result that holds it."""
    graph, port = uuid4().hex, free_port()
    size = max(round(rate * _TICK_SECONDS), 1)
    first, *batches = record_batches(records, size)
    servers.kafka.create_topic(default_topic(graph))
    servers.produce(default_topic(graph), 0, first)
    seen = []  # (moment, events read)

    def listen():
        with httpx.stream("GET", f"http://127.0.0.1:{port}/v1/stream?graph={graph}", timeout=60) as response:
            for line in response.iter_lines():
                if line.startswith("data:"):
                    seen.append((time.perf_counter(), json.loads(line[5:])["events"]["read"]))
                    if seen[-1][1] == len(records):
                        return

    with (
        ThreadPoolExecutor(1) as pool,
        servers.start("worker", graph, "--window", "1h", "--slide", f"{_SLIDE_MS}ms"),
        servers.start("serve", graph, "--port", port) as api,
    ):
        api.wait_until(
            lambda: httpx.get(f"http://127.0.0.1:{port}/readyz").is_success, ignoring=(httpx.TransportError,)
        )
        listening = pool.submit(listen)
        wait_until(lambda: seen and seen[-1][1])
        due = time.perf_counter() + np.arange(len(batches)) * size / rate
        for moment, batch in zip(due, batches, strict=True):
            time.sleep(max(moment - time.perf_counter(), 0))
            servers.produce(default_topic(graph), 0, batch)
        produced_rate = (len(records) - size) / (time.perf_counter() - due[0])
        listening.result()
    moments, counts = np.array(seen).T
    totals = np.minimum((np.arange(len(batches)) + 2) * size, len(records))
    delays = 1000 * (moments[np.searchsorted(counts, totals)] - due)
    return {
        "measure": f"produce to HTTP, --window 1h --slide {_SLIDE_MS}ms",
        "events": len(records),
        "produced_per_second": produced_rate,
        "p50_ms": float(np.percentile(delays, 50)),
        "p99_ms": float(np.percentile(delays, 99)),
        "p99_minus_slide_ms": float(np.percentile(delays, 99)) - _SLIDE_MS,
    }
