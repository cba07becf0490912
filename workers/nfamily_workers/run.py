"""The worker's entry point: its graphs, a thread each, and what they share: the signals and the metrics port."""

import gc
import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from threading import Event, Thread

from nfamily.errors import InputError
from nfamily.host.memory import return_freed_memory
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.redis.retirement import Retirement
from nfamily_workers.config import WorkerConfig
from nfamily_workers.monitoring.labels import logged_graph
from nfamily_workers.monitoring.metrics import serving_metrics
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.worker import run_graph

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_OPEN_FILES = 10_240  # The most that macOS allows.


class AllFailedError(Exception):
    """No graph is left to work on. Each cause has been logged."""

    def __init__(self, *, by_input: bool) -> None:
        super().__init__("every graph has failed")
        self.by_input = by_input


def run_worker(configs: Sequence[WorkerConfig]) -> None:
    """Keep each graph's result current until SIGTERM or SIGINT, then write the checkpoints and return.

    With one graph, it raises as `run_graph` does. Of several, one that fails leaves the others at work, and the last
    raises `AllFailedError`. The metrics port is that of the first.
    """
    monitors, first = [Monitor(config.graph, config.kafka_topic) for config in configs], configs[0]
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_on_signals())
        if first.metrics_port is not None:
            stack.enter_context(serving_metrics(monitors, first.metrics_host, first.metrics_port))
        if len(configs) == 1:
            run_graph(first, monitors[0], stop)
            return
        _allow_more_open_files()
        graphs = [_GraphThread(config, monitor, stop) for config, monitor in zip(configs, monitors, strict=True)]
        for graph in graphs:
            graph.start()
            stack.callback(graph.join)
            stack.callback(stop.set)
        while not stop.wait(_LOOK_SECONDS):
            if all(graph.failure for graph in graphs):
                raise AllFailedError(by_input=all(graph.failure is InputError for graph in graphs))


class _GraphThread(Thread):
    def __init__(self, config: WorkerConfig, monitor: Monitor, stop: Event) -> None:
        super().__init__(name=f"graph {config.graph}")
        self.failure: type[Exception] | None = None  # Not the error itself, whose traceback holds the whole graph.
        self._config, self._monitor, self._stopping = config, monitor, stop

    def run(self) -> None:
        logged_graph.set(self._config.graph)
        try:
            run_graph(self._config, self._monitor, self._stopping)
        except Exception as error:
            self._monitor.fail(error)
            is_bug = not isinstance(error, InputError | LogGapError | OSError | MemoryError)
            logger.error("This graph has failed: %s", self._monitor.detail, exc_info=is_bug)
            self.failure = type(error)
        if self.failure:
            _free_what_it_held()
            self._keep_reporting_the_failure()

    def _keep_reporting_the_failure(self) -> None:
        """Redis may not have taken the report at the time: it was down, or a killed worker's lease had yet to end."""
        with closing(Retirement(self._config.connections.redis, self._config.graph)) as graph:
            while not self._monitor.is_deleted and not self._stopping.wait(_LOOK_SECONDS):
                with suppress(UnavailableError):
                    self._monitor.is_deleted = not graph.report_failure(self._monitor.status())


def _allow_more_open_files() -> None:
    """A graph on Kafka has a dozen, so the usual limits of 256 or 1,024 are soon reached."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < _OPEN_FILES:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 < hard < _OPEN_FILES else _OPEN_FILES, hard))


def _free_what_it_held() -> None:
    """The collector never frees frozen objects, and the other graphs need theirs frozen again."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    return_freed_memory()


@contextmanager
def _stop_on_signals() -> Iterator[Event]:
    stop = Event()

    def handle(*_: object) -> None:
        Thread(target=stop.set).start()  # The signal may have come while this thread held the event's lock.

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
