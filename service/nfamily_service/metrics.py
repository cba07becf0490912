"""Prometheus metrics: the API's own, and what each graph's worker last said. No label comes from a request's text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nfamily.transport.documents import GraphStatus
from nfamily_service.graphs import has_worker

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)
_METHODS = ("GET", "HEAD", "POST")

_GRAPH_GAUGES: dict[str, tuple[str, Callable[[GraphStatus], float | None]]] = {
    "worker_up": ("1 while a worker is alive.", has_worker),
    "standbys": ("Workers ready to take over.", lambda graph: graph.standbys),
    "freshness_seconds": ("Since the worker was last alive and caught up.", lambda graph: graph.age_seconds),
    "lag_events": ("Records in the log that are not applied yet.", lambda graph: graph.lag),
    "nodes": ("Nodes in the graph.", lambda graph: graph.nodes),
    "edges": ("Edges in the graph.", lambda graph: graph.edges),
    "update_seconds": ("The engine's time for the last batch.", lambda graph: graph.update_seconds),
    "region_nodes": ("Nodes in the last batch's total infected region.", lambda graph: graph.region),
    "memory_bytes": ("The worker's resident memory.", lambda graph: graph.memory_bytes),
    "checkpoint_age_seconds": ("Since the last checkpoint.", lambda graph: graph.checkpoint_age_seconds),
}


class Metrics:
    def __init__(self, open_streams: Callable[[], int]) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Gauge("nfamily_http_streams", "Open event streams.", registry=registry).set_function(open_streams)
        self.events = Counter("nfamily_http_events", "Events posted.", ["outcome"], registry=registry)
        for outcome in ("accepted", "rejected", "failed"):
            self.events.labels(outcome)
        self._requests = Counter("nfamily_http_requests", "Requests.", ["route", "method", "status"], registry=registry)
        self._seconds = Histogram(
            "nfamily_http_request_seconds", "Time to the first byte.", ["route"], buckets=_SECONDS, registry=registry
        )
        # Looking labels up would cost more than counting does.
        self._labelled: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}

    def count_request(self, route: str, method: str, status: int, seconds: float) -> None:
        labels = (route, method if method in _METHODS else "other", status)
        if labels not in self._labelled:
            self._labelled[labels] = (self._requests.labels(*labels), self._seconds.labels(route))
        requests, times = self._labelled[labels]
        requests.inc()
        times.observe(seconds)

    def render(self, graphs: Sequence[GraphStatus] | None) -> bytes:
        """The text that Prometheus reads. `graphs` is None if Redis did not answer."""
        return generate_latest(self._registry) + generate_latest(_GraphCollector(graphs))


@dataclass(frozen=True)
class _GraphCollector:
    graphs: Sequence[GraphStatus] | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("nfamily_redis_up", "1 if Redis answered this scrape.", self.graphs is not None)
        graphs = self.graphs or ()
        for name, (meaning, value_of) in _GRAPH_GAUGES.items():
            gauge = GaugeMetricFamily(f"nfamily_graph_{name}", meaning, labels=["graph"])
            for graph in graphs:
                if (value := value_of(graph)) is not None:
                    gauge.add_metric([graph.graph], value)
            yield gauge

        changes = CounterMetricFamily("nfamily_graph_seed_changes", "Seeds that entered the ranking.", labels=["graph"])
        events = CounterMetricFamily("nfamily_graph_events", "Records read from the log.", labels=["graph", "outcome"])
        for graph in graphs:
            changes.add_metric([graph.graph], graph.seed_changes)
            unapplied = {"ignored": graph.events.ignored, "late": graph.events.late, "rejected": graph.events.rejected}
            for outcome, count in {"applied": graph.events.read - sum(unapplied.values()), **unapplied}.items():
                events.add_metric([graph.graph, outcome], count)
        yield from (changes, events)


class MetricsMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, answered = perf_counter(), False

        def count(status: int) -> None:
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count_request(route, scope["method"], status, perf_counter() - started)

        async def counting_send(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                count(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, counting_send)
        except Exception:
            if scope["type"] == "http" and not answered:
                count(500)
            raise
