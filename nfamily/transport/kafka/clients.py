"""What Kafka's reader and writer share: connecting, signing in, and putting failures into words.

kafka-python reports any failure to sign in as a timeout. So OAuth's tokens and AWS's keys for MSK are fetched before it
connects, and name their cause.
"""

import logging
import math
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from time import monotonic
from typing import Any
from urllib.parse import quote_plus

import httpx
from kafka.errors import (
    AuthorizationError,
    InvalidRecordError,
    InvalidTimestampError,
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
)
from kafka.net.compat import KafkaNetClient
from kafka.net.sasl.oauth import AbstractTokenProvider
from pydantic import BaseModel, Field, ValidationError

from nfamily.errors import quoted
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError

logger = logging.getLogger(__name__)

# At debug level these log every request, also the one that carries the password.
_WIRE_LOGGERS = ("kafka.protocol.parser", "kafka.net.connection")
_PROBE_SECONDS = 1
_BOOTSTRAP_MS = 5000
_DOUBTS = {
    "OAUTHBEARER": "TLS, and that it trusts the token's issuer, audience and scope",
    "AWS_MSK_IAM": "that this is its port for IAM, the region, and the right to kafka-cluster:Connect",
}

_TOKEN_TIMEOUT_SECONDS = 3
_TOKEN_RETRY_SECONDS = 5


@contextmanager
def translating_errors(server: KafkaConnection) -> Iterator[None]:
    """Turn any failure of Kafka into `UnavailableError`."""
    try:
        yield
    except (AuthorizationError, InvalidRecordError, InvalidTimestampError, MessageSizeTooLargeError) as error:
        raise UnavailableError(f"Kafka at {server.servers} refused the request: {error}") from None
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka at {server.servers} is not available: {error}") from None


def connect(client_type: Any, server: KafkaConnection, **options: Any) -> Any:
    """A kafka-python client. One that fails to connect would otherwise leave its thread and sockets behind."""
    if server.mechanism:
        for name in _WIRE_LOGGERS:
            logging.getLogger(name).addFilter(_is_above_debug)
    settings = server.client_settings
    setup_ms = settings.socket_connection_setup_timeout_ms
    options = server.client_options() | settings.options_for(client_type) | options
    options["bootstrap_timeout_ms"] = max(setup_ms, _BOOTSTRAP_MS)
    if server.mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = tokens_for(server)
        tokens_for(server).token()
    elif server.mechanism == "AWS_MSK_IAM":
        require_aws_credentials()
    addresses = options["bootstrap_servers"]
    if len(addresses) > 1:  # kafka-python picks one at random, and would spend all its time on a hung one.
        options["bootstrap_servers"] = [one for one, cause in _probe(addresses).items() if not cause] or addresses
    networks = []

    def open_network(**config: Any) -> KafkaNetClient:
        networks.append(KafkaNetClient(**config | {"socket_connection_setup_timeout_ms": setup_ms}))
        return networks[-1]

    try:
        return client_type(**options, kafka_client=open_network)
    except BaseException as error:
        for network in networks:
            network.close()
        if isinstance(error, KafkaTimeoutError):
            raise ConnectionError(_why_not_connected(server, addresses)) from None
        raise


def _is_above_debug(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG


def _why_not_answering(address: str) -> str | None:
    """None if the broker is awake: it then hangs up on a client that has nothing to say, with or without TLS."""
    host, _, port = address.rpartition(":")
    try:
        connection = socket.create_connection((host.strip("[]"), int(port)), timeout=_PROBE_SECONDS)
    except OSError as error:
        return str(error.strerror or error)
    with connection, suppress(OSError):
        try:
            connection.shutdown(socket.SHUT_WR)
            connection.recv(1)
        except TimeoutError:
            return "it takes connections, but does not answer; it may be hung or overloaded"
    return None


def _probe(addresses: list[str]) -> dict[str, str | None]:
    with ThreadPoolExecutor(len(addresses), "probe") as pool:
        return dict(zip(addresses, pool.map(_why_not_answering, addresses), strict=True))


def _why_not_connected(server: KafkaConnection, addresses: list[str]) -> str:
    """kafka-python reports every failure to connect as a timeout."""
    causes = _probe(addresses)
    if None in causes.values():
        if server.mechanism == "OAUTHBEARER":
            tokens_for(server).doubt()
        doubts = _DOUBTS.get(server.mechanism or "", "TLS, SASL, the username and the password")
        return f"it listens, but did not let this client in; check {doubts}"
    return "; ".join(f"{address}: {cause}" if len(causes) > 1 else str(cause) for address, cause in causes.items())


class _Grant(BaseModel):
    access_token: str = Field(pattern="^[!-~]+$")
    expires_in: float = 60  # A server need not say.


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """By OAuth's client credentials grant (RFC 6749, section 4.4). Thread-safe.

    A token is replaced after half its life, which is before a broker asks for the next.
    """

    def __init__(self, server: KafkaConnection) -> None:
        self._url = httpx.URL(server.token_url or "")
        self._name = f"the token server at {self._url.scheme}://{self._url.netloc.decode()}"
        self._login = quote_plus(server.username or ""), quote_plus(server.password or "")
        self._settings = server.client_settings
        self._lock = Lock()
        self._token, self._renews_at, self._expires_at = "", -math.inf, -math.inf

    def token(self) -> str:
        """Raises `UnavailableError` if there is none that still holds."""
        with self._lock:
            if (asked_at := monotonic()) >= self._renews_at:
                try:
                    grant = self._fetch()
                except UnavailableError as error:
                    if monotonic() >= self._expires_at:
                        raise
                    logger.warning("%s; the last token still holds", error)
                    self._renews_at = min(monotonic() + _TOKEN_RETRY_SECONDS, self._expires_at)
                else:
                    self._token = grant.access_token
                    self._renews_at, self._expires_at = asked_at + grant.expires_in / 2, asked_at + grant.expires_in
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._settings.extensions

    def doubt(self) -> None:
        """A broker may have refused this token, so the next connection asks for another."""
        self._renews_at = -math.inf

    def _fetch(self) -> _Grant:
        scope = self._settings.sasl_oauthbearer_scope
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        try:
            response = httpx.post(self._url, data=form, auth=self._login, timeout=_TOKEN_TIMEOUT_SECONDS)
            return _Grant.model_validate_json(response.content)
        except httpx.HTTPError as error:
            raise UnavailableError(f"{self._name} is not available: {error or type(error).__name__}") from None
        except ValidationError:
            cause = _why_no_token(response)
            raise UnavailableError(f"{self._name} answered {response.status_code}, and gave no token{cause}") from None


def _why_no_token(response: httpx.Response) -> str:
    if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        return ""
    try:
        code = response.json()["error"]
    except (ValueError, LookupError, TypeError):
        return "; check --kafka-token-url"
    return f" but {quoted(code)}; check the client's id in --kafka-username, its secret and the scope"


tokens_for = cache(Tokens)  # All clients of a process share a token.


def require_aws_credentials() -> None:
    """Raises `UnavailableError` unless botocore finds keys and a region, as kafka-python will ask it to."""
    from botocore.exceptions import BotoCoreError, ClientError
    from botocore.session import Session

    try:
        session = Session()
        if not session.get_config_variable("region"):
            raise UnavailableError("AWS_MSK_IAM needs the cluster's region; set AWS_DEFAULT_REGION")
        if (credentials := session.get_credentials()) is None:
            raise UnavailableError("AWS_MSK_IAM found no AWS credentials: no role, no profile and no AWS_ACCESS_KEY_ID")
        credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError) as error:
        raise UnavailableError(f"AWS_MSK_IAM got no AWS credentials: {error}") from None
