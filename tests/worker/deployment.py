"""One graph's servers and worker processes, as a test sees them."""

import asyncio
import json
import sys
from contextlib import closing

import redis
from kafka import KafkaProducer

from nfamily.results import Result
from nfamily.transport.backends import open_writer
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.keys import Keys, default_topic
from nfamily.transport.redis.view import StoreView
from nfamily_workers.checkpoints.folder import CheckpointFolder
from tools.processes import wait_until

T0 = 1_700_000_040  # Unix seconds, a whole minute


def edge(source, target, time=None, **more):
    return {"source": source, "target": target, **({} if time is None else {"time": time}), **more}


def chain(start, end):
    """Distinct edges, one for each number."""
    return [edge(number // 3, number + 1) for number in range(start, end)]


def outcome(result):
    """All of a result that must not depend on crashes, timing or batches."""
    return result.window, result.nodes, result.edges, result.influencers, result.events


def as_record(event):
    return json.dumps(event).encode() if isinstance(event, dict) else event


class Deployment:
    """Without `kafka`, the log is the Redis Stream."""

    def __init__(self, start_process, cleanup, data_dir, graph, valkey, kafka=None):
        self.graph, self.valkey, self.kafka = graph, valkey, kafka
        self.topic, self.keys = default_topic(graph), Keys(graph)
        self.checkpoint_folder = data_dir / "checkpoints" / graph
        self.redis = cleanup.enter_context(valkey.client())
        self._start_process, self._cleanup, self._data_dir = start_process, cleanup, data_dir
        self._producer = None

    def start(self, *options, lease="2s", data_dir=None, prelude=""):
        """`nfamily worker`. `prelude` is Python that runs first in its process, to place a fault."""
        servers = ["--redis", self.valkey.url, *(["--kafka", self.kafka.address] if self.kafka else [])]
        own = ["--graph", self.graph, "--data-dir", data_dir or self._data_dir, "--lease", lease]
        program = f"{prelude}\nfrom nfamily_cli.main import main\nmain()"
        return self._start_process(sys.executable, "-c", program, "worker", *servers, *own, *options)

    def send(self, events, partition=0, **options):
        """Events, raw records or None. `partition` may be a function of the event."""
        if not self.kafka:
            return self.post(events)
        if self._producer is None:
            self._producer = KafkaProducer(bootstrap_servers=self.kafka.address, reconnect_backoff_max_ms=500)
            self._cleanup.callback(self._producer.close, 0)
        place = partition if callable(partition) else lambda _: partition
        sent = [self._producer.send(self.topic, as_record(e), key=b"k", partition=place(e), **options) for e in events]
        return [delivery.get(120) for delivery in sent]

    def post(self, events):
        """As the API and `nfamily send` write."""
        kafka = self.kafka and KafkaConnection(self.kafka.address)
        with closing(open_writer(Connections(RedisConnection(self.valkey.url), kafka))) as writer:
            writer.append(self.graph, [as_record(event) for event in events])

    def new_producer(self):
        """After a change to the topic, which the old one would learn of only minutes later."""
        self._producer = None

    def result(self):
        document = self.redis.get(self.keys.result)
        return document and Result.from_json(document)

    def wait_for_result(self, worker, holds=lambda result: True):
        def found():
            result = self.result()
            return result if result and holds(result) else None

        return worker.wait_until(found, "a result", ignoring=(redis.RedisError,))

    def wait_for_read(self, worker, count):
        """The first result with at least `count` records read, which must be exactly as many."""
        result = self.wait_for_result(worker, lambda result: result.events.read >= count)
        assert result.events.read == count
        return result

    def view(self, method, *arguments):
        async def call():
            view = StoreView(RedisConnection(self.valkey.url))
            try:
                return await getattr(view, method)(self.graph, *arguments)
            finally:
                await view.close()

        return asyncio.run(call())

    def wait_for_status(self, holds):
        return wait_until(lambda: (status := self.view("status")) and holds(status) and status, "a status")

    def history(self):
        """Oldest first."""
        return [Result.from_json(document) for document in reversed(self.view("history", 1000))]

    def checkpoints(self):
        return sorted(self.checkpoint_folder.glob("*.checkpoint"))

    def checkpointed(self):
        """The positions in the newest checkpoint."""
        bookmark = CheckpointFolder(self.checkpoint_folder).newest()
        return bookmark and bookmark.positions

    def run_until_read(self, count, *options):
        """Start a worker, and stop it cleanly once it has published `count` records read."""
        worker = self.start(*options)
        worker.wait_for_log("Active for graph")
        self.wait_for_status(lambda status: status.state == "live" and f":{worker.pid}:" in status.worker)
        result = self.wait_for_read(worker, count)
        assert worker.stop() == 0
        return result, worker.log
