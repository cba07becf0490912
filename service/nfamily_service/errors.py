"""Every failure is answered as `{"error": "the cause"}`."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from nfamily.errors import InputError
from nfamily.transport.errors import UnavailableError

_MEANINGS = {
    401: "The route needs a token, and the request has none that is known.",
    403: "The token is of the other kind, or the request comes from another web origin or host name.",
    404: "There is no such graph, node or tag.",
    408: "The body did not arrive in time.",
    410: "The position is not in the graph's log.",
    413: "The body is past a limit.",
    415: "The body is compressed.",
    422: "A parameter or the body is wrong.",
    501: "The graph is on a cluster, which answers no questions.",
    503: "A server or the worker is not available, or the API is full. Try again.",
    504: "There was no answer in time.",
}
BODY_FAILURES = (408, 413, 415)


class Failure(BaseModel):
    """What went wrong."""

    error: str


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`: these failures, and those that any route may have."""
    return {status: {"model": Failure, "description": _MEANINGS[status]} for status in (401, 403, 422, 503, *statuses)}


def failure(status: int, error: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"error": error}, status, headers)


def answer_failures(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, InputError, UnavailableError, TimeoutError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> JSONResponse:
    match error:
        case HTTPException():
            return failure(error.status_code, error.detail, error.headers)
        case RequestValidationError():
            return failure(422, "; ".join(f"{cause['loc'][-1]}: {cause['msg']}" for cause in error.errors()))
        case InputError():
            return failure(422, str(error))
        case UnavailableError():
            return failure(503, str(error), {"Retry-After": "1"})
        case TimeoutError():
            return failure(504, str(error))
    return failure(500, "the API failed; its log has the cause")
