"""The worker's Prometheus metrics. Labels are the graph, an outcome, a method or a notice's code, never a node."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from nfamily.errors import InputError
from nfamily.results import EventCounts
from nfamily.transport.documents import RECORD_REACH, events_by_outcome, notices_by_code
from nfamily_workers.monitoring.monitor import Monitor, resident_memory


class WorkerCollector(Collector):
    """Reads the monitors at each scrape, so that the stream pays nothing for metrics."""

    def __init__(self, *monitors: Monitor) -> None:
        self._monitors = monitors
        self._counts: dict[Monitor, EventCounts] = {}

    def collect(self) -> Iterator[Metric]:
        """Prometheus wants each metric once, with the samples of all graphs together."""
        merged: dict[str, Metric] = {}
        for monitor in self._monitors:
            for metric in () if monitor.is_deleted else self._metrics_of(monitor):
                if (first := merged.setdefault(metric.name, metric)) is not metric:
                    first.samples += metric.samples
        yield from merged.values()

    def _metrics_of(self, monitor: Monitor) -> Iterator[Metric]:
        result = monitor.result
        # Until the first time, ages count from the start: a worker that never gets there must raise alerts too.
        uptime = time.monotonic() - monitor.started_at
        freshness, checkpoint_age = (
            uptime if age is None else age for age in (monitor.caught_up_ago(), monitor.checkpoint_age())
        )
        gauges: dict[str, tuple[str, float | None]] = {
            "nfamily_worker_active": ("1 while it holds the lease, 0 as a standby.", monitor.is_active),
            "nfamily_worker_waiting": ("1 while a server is not available.", monitor.state == "waiting"),
            "nfamily_worker_failed": ("1 once an error has ended the work on the graph.", monitor.state == "failed"),
            "nfamily_worker_lag_events": ("Records in the log that are not applied yet.", monitor.known_lag()),
            "nfamily_worker_freshness_seconds": ("Time since it was last caught up.", freshness),
            "nfamily_worker_checkpoint_age_seconds": ("Time since a checkpoint held all it had read.", checkpoint_age),
            "nfamily_worker_memory_bytes": ("Resident memory of the whole process.", resident_memory()),
        }
        if result:
            gauges |= {
                "nfamily_worker_graph_nodes": ("Nodes in the graph.", result.nodes),
                "nfamily_worker_graph_edges": ("Edges in the graph.", result.edges),
                "nfamily_worker_region_nodes": ("Nodes in the last total infected region.", result.update.region),
                "nfamily_worker_spread": ("The seeds' expected spread.", result.spread),
                "nfamily_worker_samples": ("The sample level in use.", result.settings.samples),
                "nfamily_worker_unseen_parents": (
                    "Replies so far to posts that were not known.",
                    monitor.unseen_parents,
                ),
            }
        counters = {
            "nfamily_worker_seed_changes_total": ("Seeds that entered the ranking.", monitor.seed_changes),
            "nfamily_worker_checkpoint_failures_total": ("Failed checkpoint writes.", monitor.checkpoint_failures),
        }
        for family, figures in ((GaugeMetricFamily, gauges), (CounterMetricFamily, counters)):
            for name, (description, value) in figures.items():
                metric = family(name, description, labels=["graph"])
                if value is not None:
                    metric.add_metric([monitor.graph], value)
                yield metric
        notices = GaugeMetricFamily("nfamily_worker_notice", "1 while the result carries it.", labels=["graph", "code"])
        for code, is_there in notices_by_code(result).items() if result else ():
            notices.add_metric([monitor.graph, code], is_there)
        yield notices
        reach = GaugeMetricFamily("nfamily_worker_record_reach", RECORD_REACH, labels=["graph", "method"])
        for method, count in monitor.period.reach_by_method().items() if monitor.period else ():
            reach.add_metric([monitor.graph, method], count)
        yield reach
        yield self._events(monitor)
        yield from monitor.update_seconds.collect()

    def _events(self, monitor: Monitor) -> Metric:
        """Prometheus takes a counter that falls for a new one, and counts all of it again. So counts are left out
        until the worker has repeated what was published, and stand still while it does so again."""
        result, counts = monitor.result, self._counts.get(monitor)
        has_followed = monitor.is_active or monitor.caught_up_at is not None
        if result and has_followed and (counts is None or result.events.read >= counts.read):
            counts = self._counts[monitor] = result.events
        metric = CounterMetricFamily("nfamily_worker_events_total", "Records by outcome.", labels=["graph", "outcome"])
        for outcome, count in events_by_outcome(counts, monitor.set_aside).items() if counts else ():
            metric.add_metric([monitor.graph, outcome], count)
        return metric


@contextmanager
def serving_metrics(monitors: Sequence[Monitor], host: str, port: int) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(WorkerCollector(*monitors))
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve metrics on {host}:{port} ({error}); choose another --metrics-port") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
