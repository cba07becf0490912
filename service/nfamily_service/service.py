"""The parts that all requests share, and how a route gets at them."""

from typing import Annotated

from fastapi import Depends, Query, Request

from nfamily.settings import GRAPH_NAME
from nfamily.transport.redis.view import StoreView
from nfamily_service.bodies import Bodies
from nfamily_service.config import ApiConfig
from nfamily_service.copies import Copies
from nfamily_service.graphs import Graphs
from nfamily_service.metrics import GraphMetrics, Metrics
from nfamily_service.positions import Positions
from nfamily_service.streams import Streams


class Service:
    """Nothing connects before it is used, so the API starts while its servers are down."""

    def __init__(self, config: ApiConfig) -> None:
        self.config = config
        self.view = StoreView(config.connections.redis)
        # A subscription or a question holds its connection for long, so neither may use up those of the reads.
        self._subscriptions = StoreView(config.connections.redis)
        self.questions = StoreView(config.connections.redis)
        self.copies = Copies(self.view)
        self.graphs = Graphs(config, self.view)
        self.streams = Streams(self._subscriptions, self.copies, self.graphs)
        self.positions = Positions(self.view, self.copies, self.graphs)
        self.bodies = Bodies()
        self.metrics = Metrics(lambda: self.streams.clients)
        self.graph_metrics = GraphMetrics(config.graph, self.view, self.copies)

    async def close(self) -> None:
        for part in (self.copies, self.graphs, self._subscriptions, self.questions, self.view):
            await part.close()


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Shared = Annotated[Service, Depends(_service)]

GraphName = Annotated[
    str | None,
    Query(pattern=f"^{GRAPH_NAME.pattern}$", description="The graph's name."),
]


async def _graph(service: Shared, graph: GraphName = None) -> str:
    return graph or service.config.graph


Graph = Annotated[str, Depends(_graph)]
