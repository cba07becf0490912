"""The metrics of each graph, from its worker's status and its latest result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from nfamily.results import Result
from nfamily.transport.documents import GraphStatus, events_by_outcome, notices_by_code
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.view import StoreView
from nfamily_service.copies import Copies
from nfamily_service.graphs import Graphs, has_worker

_GAUGES: dict[str, tuple[str, Callable[[GraphStatus], float | None]]] = {
    "worker_up": ("1 while a worker is alive.", has_worker),
    "waiting": ("1 while the worker waits for a server.", lambda graph: graph.state == "waiting"),
    "standbys": ("Workers ready to take over.", lambda graph: graph.standbys),
    "freshness_seconds": ("Since the worker was last alive and caught up.", lambda graph: graph.age_seconds),
    "lag_events": ("Records in the log that are not applied yet.", lambda graph: graph.lag),
    "set_aside_events": ("Events far ahead of the window, which do not count yet.", lambda graph: graph.set_aside),
    "nodes": ("Nodes in the graph.", lambda graph: graph.nodes),
    "edges": ("Edges in the graph.", lambda graph: graph.edges),
    "update_seconds": ("The engine's time for the last batch.", lambda graph: graph.update_seconds),
    "region_nodes": ("Nodes in the last batch's total infected region.", lambda graph: graph.region),
    "memory_bytes": ("The worker's resident memory.", lambda graph: graph.memory_bytes),
    "checkpoint_age_seconds": ("Since the last checkpoint.", lambda graph: graph.checkpoint_age_seconds),
}


@dataclass
class Scrape:
    """What Redis said at one scrape, as a Prometheus collector. The default is that it did not answer."""

    is_up: bool = False
    is_writable: bool = False
    statuses: list[GraphStatus] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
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
        yield from (changes, events, notices)


class GraphMetrics:
    """Remembers the graphs that it has seen: one that Redis has lost must show as having no worker, not vanish."""

    def __init__(self, own_graph: str, view: StoreView, graphs: Graphs, copies: Copies) -> None:
        self._own_graph = own_graph
        self._view = view
        self._graphs = graphs
        self._copies = copies
        self._expected: set[str] = set()

    async def scrape(self) -> Scrape:
        """Raises `UnavailableError`."""
        statuses = await self._graphs.statuses()
        scrape = Scrape(is_up=True, is_writable=await self._is_writable(), statuses=statuses)
        for status in statuses:
            if copy := await self._copies.latest(status.graph):
                result = scrape.results[status.graph] = Result.from_json(copy.whole.body)
                if status.events.read < result.events.read:  # The worker is starting, or repeating what is published.
                    status.events, status.nodes, status.edges = result.events, result.nodes, result.edges
                status.seed_changes = await self._view.seed_changes(status.graph) or status.seed_changes
        names = {status.graph for status in statuses}
        # A graph that was stopped and then removed was removed on purpose too.
        deleted, stopped = (
            await self._view.deleted(),
            {status.graph for status in statuses if status.state == "stopped"},
        )
        self._expected = (self._expected | names) - stopped - deleted
        scrape.lost = sorted(self._expected - names) or (() if names or deleted else [self._own_graph])
        return scrape

    async def _is_writable(self) -> bool:
        try:
            await self._view.require_writable()
        except UnavailableError:
            return False
        return True
