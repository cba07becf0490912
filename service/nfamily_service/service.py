"""The parts that all requests share, and how a route gets at them."""

from typing import Annotated

from fastapi import Depends, Query, Request
from starlette.types import Scope

from nfamily.events.tags import checked_tag
from nfamily.settings import GRAPH_NAME
from nfamily.transport.redis.view import StoreView
from nfamily_service.bodies import Bodies
from nfamily_service.config import ApiConfig
from nfamily_service.copies import Copies, Copy
from nfamily_service.erasures import Erasures
from nfamily_service.graphs import Graphs, no_result
from nfamily_service.ignored import note_ignored
from nfamily_service.metrics import GraphMetrics, Metrics
from nfamily_service.positions import Positions
from nfamily_service.streams import Streams
from nfamily_service.tagged import TagCopies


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
        self.tags = TagCopies(self.view, self.questions)
        self.erasures = Erasures(self.view, self.copies, self.tags)
        self.streams = Streams(self._subscriptions, self.copies, self.tags, self.graphs)
        self.positions = Positions(self.view, self.copies, self.graphs)
        self.bodies = Bodies()
        self.metrics = Metrics(lambda: self.streams.clients)
        self.graph_metrics = GraphMetrics(config.graph, self.view, self.copies)

    async def latest(self, graph: str) -> Copy:
        """Raises, with the reason, if there is no result."""
        if (copy := await self.copies.latest(graph)) is None:
            raise no_result(graph, await self.graphs.status(graph))
        return copy

    async def tag_in_use(self, scope: Scope, graph: str, tag: object) -> str | None:
        """None if the request names none, or if the graph keeps no tags: `tag` is then ignored, whatever it holds."""
        if tag is None or tag == "":
            return None
        if (copy := await self.copies.latest(graph)) is None or not copy.has_tags:
            note_ignored(scope, ["tag"])
            return None
        return checked_tag(tag)

    async def close(self) -> None:
        for part in (
            self.erasures,
            self.tags,
            self.copies,
            self.graphs,
            self._subscriptions,
            self.questions,
            self.view,
        ):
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

TagName = Annotated[str | None, Query(description="Use the graph of this tag. It is ignored without `--tags`.")]
