"""Letting pages on the origins of `--cors-origins` use the API."""

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp

from nfamily.errors import quoted
from nfamily_service.errors import failure


class CorsMiddleware(CORSMiddleware):
    """Cookies are never allowed: a page proves its right by a token."""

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
