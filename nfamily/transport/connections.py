"""Where Kafka and Redis are and how to sign in, kept so that no secret reaches a log or an error.

`--help` reads the options here, so redis-py is imported only where it is used.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

from nfamily.errors import InputError, quoted
from nfamily.options import Option
from nfamily.transport.client_settings import ClientSettings, parse_settings
from nfamily.transport.errors import UnavailableError

if TYPE_CHECKING:
    import redis
    import redis.asyncio

    from nfamily.transport.pools import Role

SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM")

# Every write is safe to repeat, so one retry may hide a connection that a restart left dead.
_RETRIES = 1
_REDIS_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_timeout": 5, "socket_connect_timeout": 2}

_kafka, _api = partial(Option, panel="Kafka"), partial(Option, panel="API")


class _Secret(str):
    """Text that hides from `repr`: kafka-python logs its whole configuration at debug level."""

    def __repr__(self) -> str:
        return "'***'"


@dataclass(frozen=True, slots=True)
class KafkaConnection:
    """`servers` is `HOST:PORT`, or several with commas. A CA or certificate file turns TLS on; a username, SASL.

    With a `token_url`, the username and the password are an OAuth client's id and secret.
    """

    servers: Annotated[str, _kafka("Bootstrap servers, with commas between.", "HOST:PORT", flag="--kafka")]
    tls: Annotated[bool, _kafka("Use TLS.", flag="--kafka-tls")] = False
    ca_file: Annotated[
        Path | None, _kafka("Who signed the brokers' certificates. Turns TLS on.", "FILE", flag="--kafka-ca-file")
    ] = None
    cert_file: Annotated[
        Path | None, _kafka("This client's certificate. Turns TLS on.", "FILE", flag="--kafka-cert-file")
    ] = None
    key_file: Annotated[Path | None, _kafka("Its key.", "FILE", flag="--kafka-key-file")] = None
    username: Annotated[str | None, _kafka("Turns SASL on.", "NAME", flag="--kafka-username")] = None
    password: Annotated[
        str | None,
        _kafka("`NFAMILY_KAFKA_PASSWORD` keeps it out of the process list.", "SECRET", flag="--kafka-password"),
    ] = field(default=None, repr=False)
    sasl_mechanism: Annotated[
        str,
        _kafka(
            "`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, `OAUTHBEARER` or `AWS_MSK_IAM`.",
            "NAME",
            flag="--kafka-sasl-mechanism",
        ),
    ] = "PLAIN"
    token_url: Annotated[
        str | None,
        _kafka("Turns `OAUTHBEARER` on: the username and password get tokens here.", "URL", flag="--kafka-token-url"),
    ] = field(default=None, repr=False)
    settings: Annotated[
        str | None,
        _kafka(
            "Client settings, such as `request.timeout.ms=60000`, with commas between.", "MAP", flag="--kafka-settings"
        ),
    ] = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for server in self.servers.split(","):
            host, _, port = server.strip().rpartition(":")
            if not host or "@" in server or "/" in server or not port.isdecimal() or not 0 < int(port) < 65536:
                raise InputError("kafka must be HOST:PORT, or several with commas, with no scheme and no password")
        if self.sasl_mechanism.upper() not in SASL_MECHANISMS:
            raise InputError(
                f"the SASL mechanism is {quoted(self.sasl_mechanism)}, but must be one of {', '.join(SASL_MECHANISMS)}"
            )
        self._check_login()
        parse_settings(self.settings)
        for path in (self.ca_file, self.cert_file, self.key_file):
            if path is not None and not Path(path).is_file():
                raise InputError(f"{path} is not a file, so Kafka's TLS cannot use it")

    @property
    def mechanism(self) -> str | None:
        """That of SASL, if it is on."""
        if self.token_url:
            return "OAUTHBEARER"
        named = self.sasl_mechanism.upper()
        return named if self.password is not None or named == "AWS_MSK_IAM" else None

    @property
    def client_settings(self) -> ClientSettings:
        return parse_settings(self.settings)

    def client_options(self) -> dict[str, Any]:
        """Where kafka-python's clients connect, and how they sign in."""
        files = {"ssl_cafile": self.ca_file, "ssl_certfile": self.cert_file, "ssl_keyfile": self.key_file}
        options: dict[str, Any] = {name: str(path) for name, path in files.items() if path is not None}
        protocol = "SSL" if self.tls or options or self.mechanism == "AWS_MSK_IAM" else "PLAINTEXT"
        if self.mechanism:
            protocol, options["sasl_mechanism"] = f"SASL_{protocol}", self.mechanism
        if self.password is not None:
            options["sasl_plain_username"] = self.username
            options["sasl_plain_password"] = _Secret(self.password)
        return options | {
            "bootstrap_servers": [server.strip() for server in self.servers.split(",")],
            "security_protocol": protocol,
        }

    def _check_login(self) -> None:
        named = self.sasl_mechanism.upper()
        if (self.username is None) != (self.password is None):
            raise InputError("Kafka's SASL needs both a username and a password")
        if self.token_url and named not in ("PLAIN", "OAUTHBEARER"):  # The first is the default.
            raise InputError(f"--kafka-token-url is for OAUTHBEARER, so drop --kafka-sasl-mechanism {named}")
        if (self.token_url or named == "OAUTHBEARER") and not (self.username and _is_web_address(self.token_url)):
            raise InputError(
                "OAUTHBEARER needs --kafka-token-url https://HOST/PATH, "
                "with the client's id in --kafka-username and its secret in --kafka-password"
            )
        if named == "AWS_MSK_IAM" and self.username is not None:
            raise InputError("AWS_MSK_IAM signs in with AWS's own credentials, so drop the username and the password")
        if named == "AWS_MSK_IAM" and not find_spec("botocore"):
            raise InputError("AWS_MSK_IAM needs botocore: pip install 'nfamily[aws]'")


def _is_web_address(text: str | None) -> bool:
    try:
        url = urlsplit(text or "")
        return url.scheme in ("http", "https") and bool(url.hostname) and url.port != 0 and url.geturl() == text
    except ValueError:
        return False


@dataclass(frozen=True, slots=True)
class RedisConnection:
    """`url` is `redis://`, `rediss://` or `unix://`, as redis-py reads it. `str()` gives it without its secrets."""

    url: str = field(repr=False)

    def __post_init__(self) -> None:
        import redis
        from redis.connection import parse_url

        try:
            parts = urlsplit(self.url)
            if parts.scheme != "unix" and "@" in parts.path + parts.fragment + parts.query.partition("=")[0]:
                raise ValueError("A password with /, ? or # would be read as the host.")
            redis.ConnectionPool(**parse_url(self.url)).make_connection()  # type: ignore[no-untyped-call]
        except (ValueError, TypeError, redis.RedisError):
            raise InputError(
                "redis must be a URL such as redis://HOST:6379/0, rediss://:PASSWORD@HOST:6380 or unix:///PATH, "
                "with any special character of the password percent-encoded"
            ) from None

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    @property
    def role(self) -> "Role":
        from nfamily.transport.pools import role_of

        return role_of(str(self))

    def connect(self) -> "redis.Redis":
        """A thread-safe client that connects on first use, answers in bytes, and talks only to a primary."""
        import redis
        from redis.backoff import NoBackoff
        from redis.retry import Retry

        from nfamily.transport.pools import WritersPool

        pool = WritersPool.from_url(self.url, retry=Retry(NoBackoff(), _RETRIES), **_REDIS_OPTIONS)
        pool.role = self.role
        return redis.Redis.from_pool(pool)

    def connect_async(self) -> "redis.asyncio.Redis":
        """A client for asyncio, which also reads from a replica. A burst of requests queues for its connections."""
        import redis.asyncio
        from redis.asyncio.retry import Retry
        from redis.backoff import NoBackoff

        from nfamily.transport.pools import ReadersPool

        pool = ReadersPool.from_url(
            self.url, max_connections=128, timeout=5, retry=Retry(NoBackoff(), _RETRIES), **_REDIS_OPTIONS
        )
        pool.role = self.role
        return redis.asyncio.Redis.from_pool(pool)

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Turn any failure of Redis into `UnavailableError`."""
        import redis

        try:
            yield
        except redis.ReadOnlyError:
            self.role.note(is_replica=True)
            raise ReplicaError(self) from None
        except redis.exceptions.OutOfMemoryError:
            raise UnavailableError(
                f"Redis at {self} is full: it has reached its maxmemory, which is its limit; "
                "raise that, or wait for a worker to trim the log"
            ) from None
        except (redis.RedisError, OSError) as error:
            # A pipeline's error quotes the whole command before the cause.
            cause = str(error).rpartition("caused error: ")[2]
            if "No space left" in cause or "quota exceeded" in cause:
                raise UnavailableError(f"disk full: Redis at {self} takes no writes until its disk has room") from None
            raise UnavailableError(f"Redis at {self} is not available: {cause}") from None


class ReplicaError(UnavailableError):
    def __init__(self, server: RedisConnection) -> None:
        super().__init__(f"Redis at {server} is a read-only replica; --redis must be an address of the primary")


@dataclass(frozen=True, slots=True)
class Connections:
    """The servers of a deployment. Without `kafka`, the event log is a Redis Stream."""

    redis: RedisConnection
    kafka: KafkaConnection | None = None
    max_backlog: Annotated[
        int, _api("Without Kafka: refuse events while this many are unread. Default: {default:,}.", "N", min=1)
    ] = 2_000_000
    volatile_log: Annotated[bool, _api("Without Kafka: take events even if Redis cannot write them to disk.")] = False
