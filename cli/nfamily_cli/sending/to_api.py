"""`POST /v1/events`. A request is repeated only if the API holds its key, or surely took none of it."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import uuid4

import httpx

from nfamily.errors import InputError
from nfamily_cli.sending.delivery import Destination, InDoubtError, NotDeliveredError

log = logging.getLogger("nfamily")

_ROUTE = "/v1/events"
# An address that has never answered is more likely mistyped than restarting.
FIRST_CONTACT_SECONDS = 3.0
_PAUSE_SECONDS = 1.0
# For how many seconds the API holds a key. The first release sends no such header, and ignores keys.
_KEYS_HOLD = "Nfamily-Idempotency"
# The API is not there, or a proxy says so.
AWAY = (502, 503, 504)


@contextmanager
def api_destination(url: str, graph: str, token: str | None, wait_seconds: float) -> Iterator[Destination]:
    """`wait_seconds` bounds how long one chunk waits for a server that is away or full."""
    with api_client(token) as client:
        yield _Poster(client, events_endpoint(url, graph), wait_seconds).post


def api_client(token: str | None) -> httpx.Client:
    headers = {"Content-Type": "application/x-ndjson"}
    if token:
        if not (token.isascii() and token.strip().isprintable()):
            raise InputError("--write-token must be printable ASCII")
        headers["Authorization"] = f"Bearer {token.strip()}"
    return httpx.Client(headers=headers, timeout=httpx.Timeout(120, connect=10))


def events_endpoint(url: str, graph: str) -> httpx.URL:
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


class _NotSentError(Exception):
    """No event left this process."""


class _Poster:
    def __init__(self, client: httpx.Client, endpoint: httpx.URL, wait_seconds: float) -> None:
        self._client, self._endpoint, self._wait = client, endpoint, wait_seconds
        self._server = _server_of(endpoint)
        self._key_seconds: int | None = None  # None until the API has answered

    def post(self, records: list[bytes]) -> dict[int, str]:
        body, key = b"\n".join(records) + b"\n", {"Idempotency-Key": uuid4().hex}
        headers, began, warned = key, time.monotonic(), False
        doubted_since: float | None = None  # By the wall clock, which goes on while this machine sleeps.
        while True:
            sent_at, may_have_arrived = time.time(), False
            try:
                response = self._request(body, headers)
            except _NotSentError as error:
                obstacle = f"{self._server} cannot be reached: {error}"
            except httpx.HTTPError as error:
                obstacle, may_have_arrived = f"{self._server} gave no answer: {error or type(error).__name__}", True
            else:
                if response.status_code not in (429, *AWAY):
                    return self._rejections(response, len(records), in_doubt=doubted_since is not None)
                obstacle = refusal(response)
                may_have_arrived = response.status_code != 429 and _member(response, "accepted") != 0
                if headers and doubted_since is None and response.headers.get(_KEYS_HOLD) == "0":
                    headers = {}  # Kafka takes events while Redis, which holds the keys, is down.
                    continue
            if may_have_arrived and doubted_since is None:
                doubted_since = sent_at
            if doubted_since is None:
                headers = key
            elif not headers or time.time() - doubted_since >= (self._key_seconds or 0) / 2:
                raise InDoubtError(obstacle)
            patience = min(self._wait, FIRST_CONTACT_SECONDS) if self._key_seconds is None else self._wait
            if time.monotonic() - began >= patience:
                raise (NotDeliveredError if doubted_since is None else InDoubtError)(obstacle)
            if not warned:
                log.warning("%s; trying again for %g s", obstacle, patience)
                warned = True
            time.sleep(min(_PAUSE_SECONDS, patience))

    def _request(self, body: bytes, headers: dict[str, str]) -> httpx.Response:
        """Whether keys hold has to be known before a reply is lost: the server that comes back may be another."""
        if self._key_seconds is None:
            try:
                self._key_seconds = _key_seconds(self._client.options(self._endpoint))
            except httpx.HTTPError as error:
                raise _NotSentError(error) from None
        try:
            response = self._client.post(self._endpoint, content=body, headers=headers)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise _NotSentError(error) from None
        # A proxy's answer says nothing of the API, and an outage of its keys does not end them.
        if (response.is_success or _member(response, "error")) and response.headers.get(_KEYS_HOLD) != "0":
            self._key_seconds = _key_seconds(response)
        return response

    def _rejections(self, response: httpx.Response, sent: int, *, in_doubt: bool) -> dict[int, str]:
        if response.status_code in (202, 422):
            try:
                receipt = response.json()
                causes = {int(each["index"]): str(each["error"]) for each in receipt["rejected"]}
                if receipt["accepted"] + len(causes) == sent and all(0 <= place < sent for place in causes):
                    return causes
            except (ValueError, LookupError, TypeError):
                pass
        if (response.is_client_error or response.is_redirect) and not in_doubt:
            remedy = "; give the server's write token with --write-token" * (response.status_code in (401, 403))
            raise NotDeliveredError(refusal(response) + remedy)
        raise InDoubtError(refusal(response))


def _server_of(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"  # Without a password.


def refusal(response: httpx.Response) -> str:
    error = _member(response, "error")
    foreign = f"{response.reason_phrase}, in words that are not nfamily's; check --url"
    return (
        f"{_server_of(response.url)} answered {response.status_code}: {foreign if error is None else str(error)[:500]}"
    )


def _member(response: httpx.Response, name: str) -> object:
    with suppress(ValueError, LookupError, TypeError):
        return response.json()[name]
    return None


def _key_seconds(response: httpx.Response) -> int:
    seconds = response.headers.get(_KEYS_HOLD, "")
    return int(seconds) if seconds.isdecimal() else 0
