"""Who may do what: bearer tokens, and for requests without one, a guard against other sites' web pages.

A page on any site can make a visitor's browser post to a local port. By pointing its own name at 127.0.0.1 (DNS
rebinding) it can also read the answers. It can attach a token only if `--cors-origins` lists its origin.
"""

from contextlib import suppress
from functools import lru_cache
from hmac import compare_digest
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from nfamily.errors import quoted
from nfamily_service.config import ApiConfig
from nfamily_service.errors import failure


def route_path(scope: Scope) -> str:
    """The path as the router sees it: without the prefix under which the API is served, if it starts with that."""
    path: str = scope["path"]
    prefix = scope.get("root_path", "")
    return path.removeprefix(prefix) if f"{path}/".startswith(f"{prefix}/") else path


def token_needed(path: str) -> str | None:
    """Which token a path takes, if that token is set. Pages, schemas and probes hold no graph's data and take none."""
    if path.startswith("/v1/events"):
        return "write"
    return "read" if path.startswith(("/v1/", "/metrics")) else None


class AccessMiddleware:
    def __init__(self, app: ASGIApp, config: ApiConfig) -> None:
        self._app = app
        self._tokens = {"read": config.read_token, "write": config.write_token}
        self._allowed_hosts = frozenset(_name(host.strip()) for host in config.allowed_hosts)
        self._cors_origins = frozenset(origin.encode() for origin in config.cors_origins)
        # On another address, clients come by names that the API cannot know.
        self._checks_every_host = config.loopback or bool(config.allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        kind = token_needed(route_path(scope))
        if kind is None:
            return None
        headers: dict[bytes, bytes] = dict(scope["headers"])
        if self._tokens[kind]:
            return self._token_refusal(kind, headers.get(b"authorization", b""))

        host = headers.get(b"host", b"").decode("latin-1")
        checks_host = self._checks_every_host or (kind == "write" and b"origin" in headers)
        if checks_host and not (_cannot_be_rebound(host) or _name(host) in self._allowed_hosts):
            return failure(403, f"the host name {quoted(host)} is not this service's; add it with --allowed-hosts")
        if scope["method"] == "POST" and _from_another_origin(headers) and not self._is_invited(kind, headers):
            return failure(403, "a web page on another origin may not post here, unless --cors-origins names it")
        return None

    def _is_invited(self, kind: str, headers: dict[bytes, bytes]) -> bool:
        """`*` lets every page ask questions, but none change the graph without a token."""
        return headers.get(b"origin") in self._cors_origins or (kind == "read" and b"*" in self._cors_origins)

    def _token_refusal(self, kind: str, authorization: bytes) -> Response | None:
        scheme, _, given = authorization.partition(b" ")
        given = given.strip() if scheme.lower() == b"bearer" else b""
        held = [name for name, token in self._tokens.items() if token and compare_digest(given, token.encode())]
        if kind in held:
            return None
        if held:
            return failure(403, f"this is the {held[0]} token, but the route needs the {kind} token")
        cause = f"the {kind} token is wrong" if given else f"this route needs the {kind} token"
        return failure(401, f"{cause}; send it as 'Authorization: Bearer TOKEN'", {"WWW-Authenticate": "Bearer"})


def _name(host: str) -> str:
    """A Host header without its port."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


@lru_cache(maxsize=64)
def _cannot_be_rebound(host: str) -> bool:
    """Whether no stranger's DNS can answer for it. A browser always sends a host."""
    name = _name(host)
    with suppress(ValueError):
        ip_address(name)
        return True
    return not host or name == "localhost" or name.endswith(".localhost")


def _from_another_origin(headers: dict[bytes, bytes]) -> bool:
    """Browsers say so themselves, to local and HTTPS addresses; elsewhere `Origin` tells. Programs send neither."""
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()


class CorsMiddleware(CORSMiddleware):
    """Lets pages on the origins of `--cors-origins` use the API. They prove their right by a token, never a cookie."""

    def __init__(self, app: ASGIApp, origins: tuple[str, ...]) -> None:
        super().__init__(
            app,
            allow_origins=origins,
            allow_methods=("GET", "HEAD", "POST"),
            allow_headers=("*",),
            allow_private_network=True,
            expose_headers=("ETag", "Retry-After", "Nfamily-Age", "Nfamily-Idempotency", "Nfamily-Ignored"),
        )

    def preflight_response(self, request_headers: Headers) -> Response:
        if not self.is_allowed_origin(origin := request_headers["origin"]):
            return failure(403, f"a web page on {quoted(origin)} may not use this API; add it with --cors-origins")
        response = super().preflight_response(request_headers)
        return response if response.status_code == 200 else failure(405, "a web page may use GET, HEAD and POST")
