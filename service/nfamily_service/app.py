"""The HTTP API, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from nfamily_service.access import AccessMiddleware
from nfamily_service.config import ApiConfig
from nfamily_service.cors import CorsMiddleware
from nfamily_service.description import complete_description
from nfamily_service.errors import answer_failures
from nfamily_service.ignored import IgnoredMiddleware
from nfamily_service.metrics import MetricsMiddleware
from nfamily_service.pages import add_dashboard
from nfamily_service.prefix import PrefixMiddleware
from nfamily_service.routes import events, influencers, operations, questions, results
from nfamily_service.service import Service

_DESCRIPTION = """The top-k influencers of a changing graph.

A request that names no `graph` means the API's own, normally `default`. Every failure is `{"error": "the cause"}`.
A parameter that is unknown or repeated is accepted, and named in the header `Nfamily-Ignored`."""


def create_app(config: ApiConfig) -> FastAPI:
    """An ASGI app for one event loop. It starts whether or not Redis and Kafka are up."""
    service = Service(config)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        await service.close()

    app: FastAPI = FastAPIOffline(
        title="nfamily",
        description=_DESCRIPTION,
        version=version("nfamily"),
        lifespan=lifespan,
        # Routes are tried in order, so the busiest is first.
        routes=[
            route for part in (influencers, results, events, questions, operations) for route in part.router.routes
        ],
        # Looking for an OpenTelemetry set-up, on each request, would cost a tenth of a read.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    add_dashboard(app)
    answer_failures(app)
    app.add_middleware(IgnoredMiddleware, routes=app.routes)
    app.add_middleware(AccessMiddleware, config=config)
    if config.cors_origins:
        app.add_middleware(CorsMiddleware, origins=config.cors_origins)
    app.add_middleware(MetricsMiddleware, metrics=service.metrics)
    if config.root_path:
        app.add_middleware(PrefixMiddleware, prefix=config.root_path)
    complete_description(app)
    return app


def end_streams(app: FastAPI) -> None:
    """End the open event streams, which a server that shuts down would wait for. Call it on the app's event loop."""
    app.state.service.streams.end()
