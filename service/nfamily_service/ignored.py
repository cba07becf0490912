"""Naming the parameters that had no effect, so that a misspelt, misplaced or repeated one does not pass unseen."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from textwrap import shorten
from urllib.parse import quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from fastapi.routing import APIRoute
from starlette.datastructures import QueryParams
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nfamily_service.access import route_path

IGNORED_HEADER = "Nfamily-Ignored"
_MEMBERS = "nfamily.ignored"
# Proxies commonly allow 4 kB for all headers of a response.
_NAME_LENGTH, _HEADER_LENGTH = 64, 1000


def note_ignored(scope: Scope, members: Iterable[str]) -> None:
    """Add to the header what only the route can tell, such as members of a posted body."""
    scope[_MEMBERS] = (*scope.get(_MEMBERS, ()), *islice(members, _HEADER_LENGTH))


class IgnoredMiddleware:
    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._known = {
            route.path: _query_names(route)
            for route in routes
            if isinstance(route, APIRoute) and route.include_in_schema
        }
        self._ignored = lru_cache(maxsize=64)(self._find_ignored)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        query = scope.get("query_string")
        ignored = self._ignored(route_path(scope), query) if query else ()
        if not query and scope.get("method") != "POST":
            await self._app(scope, receive, send)
            return

        async def naming_send(message: Message) -> None:
            if message["type"] == "http.response.start" and (names := (*ignored, *scope.get(_MEMBERS, ()))):
                message["headers"] = [*message["headers"], (IGNORED_HEADER.lower().encode(), _as_header(names))]
            await send(message)

        await self._app(scope, receive, naming_send)

    def _find_ignored(self, path: str, query: bytes) -> tuple[str, ...]:
        if path not in self._known:
            return ()
        known, given = self._known[path], QueryParams(query)  # Of a name's values, the last counts.
        names = (name for name, value in given.multi_items() if name and (name not in known or value != given[name]))
        return tuple(dict.fromkeys(names))[:_HEADER_LENGTH]


def _query_names(route: APIRoute) -> set[str]:
    solved = {field.alias for field in get_flat_params(route.dependant) if isinstance(field.field_info, Query)}
    return solved | {each["name"] for each in (route.openapi_extra or {}).get("parameters", ())}


def _as_header(names: Sequence[str]) -> bytes:
    """Percent-encoded, so that no name can end the header or pass for two."""
    encoded = (quote(name[:_NAME_LENGTH], safe="", errors="replace") for name in names[:_HEADER_LENGTH])
    return shorten(
        ", ".join(dict.fromkeys(encoded)), _HEADER_LENGTH, placeholder=" ...", break_on_hyphens=False
    ).encode()
