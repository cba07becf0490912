"""The API's own Prometheus metrics. No label comes from a request's text."""

from collections.abc import Callable
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nfamily_service.graph_metrics import Scrape

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)
_METHODS = ("GET", "HEAD", "POST")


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

    def render(self, graphs: Scrape) -> bytes:
        """The text that Prometheus reads."""
        return generate_latest(self._registry) + generate_latest(graphs)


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
