"""What the API is told when it starts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from nfamily.errors import InputError, quoted
from nfamily.settings import Settings
from nfamily.transport.connections import Connections

_TOKEN = re.compile(r"[!-~]+")
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_ORIGIN = re.compile(r"\*|[a-z][a-z\d+.-]*://([a-z\d_.-]+|\[[a-f\d:]+\])(:\d{1,5})?", re.ASCII)
_OWN_PATHS = ("v1", "dashboard", "docs", "schemas", "metrics", "healthz", "readyz", "openapi.json")


@dataclass(frozen=True, slots=True)
class ApiConfig:
    """`graph` is the one that a request means if it names none, and `topic` that graph's Kafka topic.

    `host` is the address that the server binds. `allowed_hosts` are names by which it is also reached, as behind a
    proxy, and `root_path` is that proxy's prefix. `log_folder` is where the embedded server keeps the event log.
    `cors_origins` are those whose pages may use the API. `other_graphs` are started with the API, each with its topic.

    Raises `InputError` for a configuration that would leave writes open to the network by accident.
    """

    connections: Connections
    graph: str = "default"
    topic: str | None = None
    host: str = "127.0.0.1"
    read_token: str | None = field(default=None, repr=False)
    write_token: str | None = field(default=None, repr=False)
    allow_open_writes: bool = False
    allowed_hosts: tuple[str, ...] = ()
    root_path: str = ""
    log_folder: Path | None = None
    cors_origins: tuple[str, ...] = ()
    other_graphs: Mapping[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Settings(graph=self.graph)  # Checks the name.
        for flag, token in (("--read-token", self.read_token), ("--write-token", self.write_token)):
            if token is not None and not _TOKEN.fullmatch(token):
                raise InputError(f"{flag} must be one or more ASCII characters, with no space")
        if not _PREFIX.fullmatch(self.root_path):
            raise InputError(f"--root-path is {quoted(self.root_path)}, but must be a plain path such as /nfamily")
        if (first := self.root_path[1:].partition("/")[0]) in _OWN_PATHS:
            raise InputError(f"--root-path may not begin with /{first}, which is one of the API's own paths")
        object.__setattr__(self, "cors_origins", tuple(map(_as_browsers_send_it, self.cors_origins)))
        if not (self.loopback or self.write_token or self.allow_open_writes):
            raise InputError(
                f"with --host {self.host}, anyone who reaches this machine could change the graph; "
                "set --write-token, or accept that with --allow-open-writes"
            )

    @property
    def loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


def _as_browsers_send_it(given: str) -> str:
    origin = re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", given.lower().removesuffix("/"))
    if not _ORIGIN.fullmatch(origin):
        raise InputError(
            f"--cors-origins holds {quoted(given)}, but an origin is a scheme, a host and perhaps a port, "
            "such as https://app.example.com or http://localhost:3000; * means all"
        )
    return origin
