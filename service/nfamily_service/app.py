"""The HTTP API and the dashboard's files, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp, Receive, Scope, Send

from nfamily_service.access import AccessMiddleware, CorsMiddleware
from nfamily_service.config import ApiConfig
from nfamily_service.description import complete_description
from nfamily_service.errors import answer_failures
from nfamily_service.ignored import IgnoredMiddleware
from nfamily_service.metrics import MetricsMiddleware
from nfamily_service.routes import events, influencers, movers, operations, questions, results
from nfamily_service.service import Service

_DESCRIPTION = """The top-k influencers of a changing graph.

A request that names no `graph` means the API's own, normally `default`. Every failure is `{"error": "the cause"}`.
A parameter that is unknown or repeated is accepted, and named in the header `Nfamily-Ignored`."""

_DASHBOARD = Path(__file__).parent / "dashboard"
_PAGE_HEADERS = {
    # Should an id ever be taken for markup, it still could not run or load anything.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # An upgrade must not leave a browser with a mix of old and new modules.
    "Cache-Control": "no-cache",
}


def create_app(config: ApiConfig) -> FastAPI:
    """An ASGI app for one event loop. It starts whether or not Redis and Kafka are up."""
    service = Service(config)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        service.erasures.start()
        yield
        await service.close()

    app: FastAPI = FastAPIOffline(
        title="nfamily",
        description=_DESCRIPTION,
        version=version("nfamily"),
        lifespan=lifespan,
        # Routes are tried in order, so the busiest is first.
        routes=[
            route
            for part in (influencers, results, movers, events, questions, operations)
            for route in part.router.routes
        ],
        # Looking for an OpenTelemetry set-up, on each request, would cost a tenth of a read.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    _add_dashboard(app)
    answer_failures(app)
    app.add_middleware(IgnoredMiddleware, routes=app.routes)
    app.add_middleware(AccessMiddleware, config=config)
    if config.cors_origins:
        app.add_middleware(CorsMiddleware, origins=config.cors_origins)
    app.add_middleware(MetricsMiddleware, metrics=service.metrics)
    if config.root_path:
        app.add_middleware(_PrefixMiddleware, prefix=config.root_path)
    complete_description(app)
    return app


class _PrefixMiddleware:
    """ASGI wants a path to begin with its root path. A proxy may pass the prefix on or strip it, so both are taken."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"] = self._prefix
            if not f"{scope['path']}/".startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
        await self._app(scope, receive, send)


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_PAGE_HEADERS)
        return response


def _add_dashboard(app: FastAPI) -> None:
    page = (_DASHBOARD / "index.html").read_bytes()

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard() -> Response:
        return HTMLResponse(page, headers=_PAGE_HEADERS)

    app.mount("/dashboard", _Files(directory=_DASHBOARD))
