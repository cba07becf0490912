"""`POST /v1/events`. A request is repeated only when it is certain that the first try added nothing."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from nfamily.errors import InputError
from nfamily_cli.sending.delivery import Destination, InDoubtError, NotDeliveredError

log = logging.getLogger("nfamily")

_ROUTE = "/v1/events"
# An address that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 3.0
_PAUSE_SECONDS = 1.0
# The two 503s that the API gives before it appends anything.
_FULL = re.compile(r"the backlog of graph \S+ is full|the API is busy")


@contextmanager
def api_destination(url: str, graph: str, token: str | None, wait_seconds: float) -> Iterator[Destination]:
    """`wait_seconds` bounds how long one chunk waits for a server that is away or full."""
    headers = {"Content-Type": "application/x-ndjson"}
    if token:
        if not (token.isascii() and token.strip().isprintable()):
            raise InputError("--write-token must be printable ASCII")
        headers["Authorization"] = f"Bearer {token.strip()}"
    endpoint = _endpoint(url, graph)
    with httpx.Client(headers=headers, timeout=httpx.Timeout(120, connect=10)) as client:
        yield _Poster(client, endpoint, wait_seconds).post


def _endpoint(url: str, graph: str) -> httpx.URL:
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or not 0 < (base.port or 80) < 65536:
        raise InputError("--url must be the API's address, such as http://127.0.0.1:8000")
    if base.params.get("graph", graph) != graph:
        raise InputError("--url names a graph; name it with --graph")
    path = base.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE
    return base.copy_with(path=path).copy_set_param("graph", graph)


class _Poster:
    def __init__(self, client: httpx.Client, endpoint: httpx.URL, wait_seconds: float) -> None:
        self._client, self._endpoint, self._wait = client, endpoint, wait_seconds
        self._server = f"{endpoint.scheme}://{endpoint.netloc.decode()}"  # Without a password.
        self._has_answered = False

    def post(self, records: list[bytes]) -> dict[int, str]:
        began, warned = time.monotonic(), False
        while True:
            try:
                response = self._client.post(self._endpoint, content=b"\n".join(records) + b"\n")
            except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                obstacle = f"{self._server} cannot be reached: {error}"
            except httpx.HTTPError as error:
                raise InDoubtError(f"{self._server} gave no answer: {error or type(error).__name__}") from None
            else:
                self._has_answered = True
                if not _took_nothing_for_now(response):
                    return self._rejections(response, len(records))
                obstacle = self._refusal(response)
            patience = self._wait if self._has_answered else min(self._wait, _FIRST_CONTACT_SECONDS)
            if time.monotonic() - began >= patience:
                raise NotDeliveredError(obstacle)
            if not warned:
                log.warning("%s; trying again for %g s", obstacle, patience)
                warned = True
            time.sleep(min(_PAUSE_SECONDS, patience))

    def _rejections(self, response: httpx.Response, sent: int) -> dict[int, str]:
        if response.status_code in (202, 422):
            try:
                receipt = response.json()
                causes = {int(each["index"]): str(each["error"]) for each in receipt["rejected"]}
                if receipt["accepted"] + len(causes) == sent and all(0 <= place < sent for place in causes):
                    return causes
            except (ValueError, LookupError, TypeError):
                pass
        if response.is_client_error or response.is_redirect:
            remedy = "; give the server's write token with --write-token" * (response.status_code in (401, 403))
            raise NotDeliveredError(self._refusal(response) + remedy)
        raise InDoubtError(self._refusal(response))

    def _refusal(self, response: httpx.Response) -> str:
        return f"{self._server} answered {response.status_code}: {_cause(response)}"


def _cause(response: httpx.Response) -> str:
    try:
        return str(response.json()["error"])[:500]
    except (ValueError, LookupError, TypeError):
        return f"{response.reason_phrase}, in words that are not nfamily's; check --url"


def _took_nothing_for_now(response: httpx.Response) -> bool:
    return response.status_code == 429 or (response.status_code == 503 and bool(_FULL.match(_cause(response))))
