"""For those who keep the service running: the workers' states, the probes and the metrics."""

import asyncio

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel

from nfamily.transport.connections import ReplicaError
from nfamily.transport.documents import GraphStatus
from nfamily.transport.errors import UnavailableError
from nfamily_service.errors import documented
from nfamily_service.graphs import no_result
from nfamily_service.metrics import Scrape
from nfamily_service.service import GraphName, Shared

# Well inside a scrape's usual ten seconds, so that a Redis that hangs shows as down and the API does not.
_SCRAPE_SECONDS = 4
# And well inside the one second that Kubernetes gives a probe.
_PROBE_SECONDS = 0.5

router = APIRouter(tags=["Operations"])


class GraphList(BaseModel):
    """Every graph that a worker has served, by name."""

    graphs: list[GraphStatus]


class Probe(BaseModel):
    status: str


@router.get("/v1/graphs", responses=documented())
async def graphs(service: Shared, graph: GraphName = None) -> GraphList:
    """Each graph with its worker's state and lag. With `graph`, that one alone; without it, all."""
    return GraphList(graphs=[status for status in await service.view.statuses() if graph in (None, status.graph)])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def health() -> Probe:
    """The API is alive, whatever the state of its servers."""
    return Probe(status="alive")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented())
async def readiness(service: Shared, graph: GraphName = None) -> Probe:
    """The API has a result to serve: of `graph`, or without it, of any graph. An empty graph has one.

    An API whose Redis is a read-only replica is not ready. One whose Redis is down is, since it serves its copy.
    """
    try:
        await asyncio.wait_for(service.view.require_writable(), _PROBE_SECONDS)
    except ReplicaError:
        raise
    except (UnavailableError, TimeoutError):
        pass
    first = graph or service.config.graph
    if (graph is None and service.copies.held) or await service.copies.latest(first):
        return Probe(status="ready")
    for other in await service.view.graphs() if graph is None else ():
        if await service.copies.latest(other):
            return Probe(status="ready")
    raise no_result(first, await service.view.status(first))


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}} | documented())
async def metrics(service: Shared) -> Response:
    """Prometheus metrics of the API and of each graph."""
    try:
        scrape = await asyncio.wait_for(service.graph_metrics.scrape(), _SCRAPE_SECONDS)
    except (UnavailableError, TimeoutError):
        scrape = Scrape()
    text = generate_latest(service.metrics.registry) + generate_latest(scrape)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
