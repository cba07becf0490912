"""What Kafka's reader and writer share: connecting, and putting failures into words."""

import logging
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from kafka.errors import (
    AuthorizationError,
    InvalidRecordError,
    InvalidTimestampError,
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
)
from kafka.net.compat import KafkaNetClient

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.credentials import require_aws_credentials, tokens_for

# At debug level these log every request, also the one that carries the password.
_WIRE_LOGGERS = ("kafka.protocol.parser", "kafka.net.connection")
_PROBE_SECONDS = 1
_BOOTSTRAP_MS = 5000
_DOUBTS = {
    "OAUTHBEARER": "TLS, and that it trusts the token's issuer, audience and scope",
    "AWS_MSK_IAM": "that this is its port for IAM, the region, and the right to kafka-cluster:Connect",
}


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
