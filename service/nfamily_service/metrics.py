"""Prometheus metrics: each graph's, from its worker's status and its latest result, and the API's own."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nfamily.results import Result
from nfamily.transport.documents import RECORD_REACH, GraphStatus, Period, events_by_outcome, notices_by_code
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_service.copies import Copies
from nfamily_service.graphs import has_worker

_GAUGES: dict[str, tuple[str, Callable[[GraphStatus], float | None]]] = {
    "worker_up": ("1 while a worker is alive.", has_worker),
    "waiting": ("1 while the worker waits for a server.", lambda graph: graph.state == "waiting"),
    "standbys": ("Workers ready to take over.", lambda graph: graph.standbys),
    "freshness_seconds": ("Since the worker was last alive and caught up.", lambda graph: graph.age_seconds),
    "lag_events": ("Records in the log that are not applied yet.", lambda graph: graph.lag),
    "set_aside_events": ("Events far ahead of the window, which do not count yet.", lambda graph: graph.set_aside),
    "unseen_parents": ("Replies so far to posts that were not known.", lambda graph: graph.unseen_parents),
    "nodes": ("Nodes in the graph.", lambda graph: graph.nodes),
    "edges": ("Edges in the graph.", lambda graph: graph.edges),
    "update_seconds": ("The engine's time for the last batch.", lambda graph: graph.update_seconds),
    "region_nodes": ("Nodes in the last batch's total infected region.", lambda graph: graph.region),
    "memory_bytes": ("The worker's resident memory.", lambda graph: graph.memory_bytes),
    "checkpoint_age_seconds": ("Since the last checkpoint.", lambda graph: graph.checkpoint_age_seconds),
}

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)
_METHODS = ("GET", "HEAD", "POST")


@dataclass
class Scrape:
    """What Redis said at one scrape, as a Prometheus collector. The default is that it did not answer."""

    is_up: bool = False
    is_writable: bool = False
    statuses: list[GraphStatus] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    periods: dict[str, Period] = field(default_factory=dict)  # the last finished ones
    lost: Iterable[str] = ()

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("nfamily_redis_up", "1 if Redis answered this scrape.", self.is_up)
        yield GaugeMetricFamily("nfamily_redis_writable", "0 for a replica or a failing disk.", self.is_writable)
        for name, (meaning, value_of) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"nfamily_graph_{name}", meaning, labels=["graph"])
            for status in self.statuses:
                if (value := value_of(status)) is not None:
                    gauge.add_metric([status.graph], value)
            for graph in self.lost if name == "worker_up" else ():
                gauge.add_metric([graph], 0)
            yield gauge

        changes = CounterMetricFamily("nfamily_graph_seed_changes", "Seeds that entered the ranking.", labels=["graph"])
        events = CounterMetricFamily("nfamily_graph_events", "Records read from the log.", labels=["graph", "outcome"])
        notices = GaugeMetricFamily("nfamily_graph_notice", "1 while the result carries it.", labels=["graph", "code"])
        for status in self.statuses:
            # Without a result the counts are not known yet, and a 0 would make Prometheus count all history again.
            if result := self.results.get(status.graph):
                changes.add_metric([status.graph], status.seed_changes)
                for outcome, count in events_by_outcome(status.events, status.set_aside).items():
                    events.add_metric([status.graph, outcome], count)
                for code, is_there in notices_by_code(result).items():
                    notices.add_metric([status.graph, code], is_there)
        reach = GaugeMetricFamily("nfamily_graph_record_reach", RECORD_REACH, labels=["graph", "method"])
        for graph, period in self.periods.items():
            for method, count in period.reach_by_method().items():
                reach.add_metric([graph, method], count)
        yield from (changes, events, notices, reach)


class GraphMetrics:
    """Remembers the graphs that it has seen: one that Redis has lost must show as having no worker, not vanish."""

    def __init__(self, own_graph: str, view: StoreView, copies: Copies) -> None:
        self._own_graph = own_graph
        self._view = view
        self._copies = copies
        self._expected: set[str] = set()

    async def scrape(self) -> Scrape:
        """Raises `UnavailableError`."""
        statuses = await self._view.statuses()
        scrape = Scrape(is_up=True, is_writable=await self._is_writable(), statuses=statuses)
        for status in statuses:
            if copy := await self._copies.latest(status.graph):
                result = scrape.results[status.graph] = Result.from_json(copy.whole.body)
                if status.events.read < result.events.read:  # The worker is starting, or repeating what is published.
                    status.events, status.nodes, status.edges = result.events, result.nodes, result.edges
                status.seed_changes = await self._view.seed_changes(status.graph) or status.seed_changes
                if periods := (await self._view.record(status.graph)).periods:
                    scrape.periods[status.graph] = periods[0]
        names = {status.graph for status in statuses}
        deleted = await self._view.deleted()
        # A graph that was stopped and then removed was removed on purpose too.
        stopped = {status.graph for status in statuses if status.state == "stopped"}
        self._expected = (self._expected | names) - stopped - deleted
        scrape.lost = sorted(self._expected - names) or (() if names or deleted else [self._own_graph])
        return scrape

    async def _is_writable(self) -> bool:
        try:
            await self._view.require_writable()
        except UnavailableError:
            return False
        return True


class Metrics:
    """The API's own. No label comes from a request's text."""

    def __init__(self, open_streams: Callable[[], int]) -> None:
        registry = self.registry = CollectorRegistry()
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
