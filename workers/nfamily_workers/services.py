"""The parts of a worker that last as long as its process, even when it loads its graph again."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from threading import Event

from nfamily.transport.backends import open_reader
from nfamily.transport.log import LogReader
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.answerer import Answerer
from nfamily_workers.checkpoints.checkpointer import Checkpointer
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.versions import Versions
from nfamily_workers.monitoring.metrics import serving_metrics
from nfamily_workers.monitoring.monitor import Monitor


@dataclass(frozen=True, slots=True)
class Services:
    config: WorkerConfig
    stop: Event
    reader: LogReader
    store: ResultStore
    monitor: Monitor
    lease: Lease
    versions: Versions
    folder: CheckpointFolder
    checkpointer: Checkpointer
    answerer: Answerer


@contextmanager
def running_services(config: WorkerConfig, stop: Event) -> Iterator[Services]:
    """Needs no server to be up. On leaving, the lease is released first, so that a standby waits for nothing else."""
    monitor = Monitor(config.graph, config.kafka_topic)
    folder = CheckpointFolder(config.checkpoint_folder)
    with ExitStack() as stack:
        if config.metrics_port is not None:
            stack.enter_context(serving_metrics(monitor, config.metrics_host, config.metrics_port))
        interval = config.checkpoint_every.total_seconds()
        checkpointer = stack.enter_context(closing(Checkpointer(folder, interval, monitor)))
        reader = stack.enter_context(closing(open_reader(config.connections, config.graph, config.topic)))
        store = stack.enter_context(closing(ResultStore(config.connections.redis, config.graph)))
        lease = stack.enter_context(Lease(store, config.lease.total_seconds(), monitor))
        answerer = stack.enter_context(Answerer(config, lease))
        versions = Versions(folder.path)
        yield Services(config, stop, reader, store, monitor, lease, versions, folder, checkpointer, answerer)
