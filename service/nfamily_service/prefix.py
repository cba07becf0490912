"""Serving under a proxy's path prefix."""

from starlette.types import ASGIApp, Receive, Scope, Send


class PrefixMiddleware:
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
