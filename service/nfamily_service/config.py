"""What the API is told when it starts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

from nfamily.errors import InputError, quoted
from nfamily.options import Option
from nfamily.settings import DEFAULT_GRAPH, Settings
from nfamily.transport.connections import Connections

_TOKEN = re.compile(r"[!-~]+")
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_ORIGIN = re.compile(r"\*|[a-z][a-z\d+.-]*://([a-z\d_.-]+|\[[a-f\d:]+\])(:\d{1,5})?", re.ASCII)
_OWN_PATHS = ("v1", "dashboard", "docs", "schemas", "metrics", "healthz", "readyz", "openapi.json")

_api = partial(Option, panel="API")


@dataclass(frozen=True, slots=True)
class ApiConfig:
    """`graph` is the one that a request means if it names none, and `topic` that graph's Kafka topic.

    `log_folder` is where the embedded server keeps the event log. `other_graphs` are started with the API, each with
    its topic. Raises `InputError` for a configuration that would leave writes open to the network by accident.
    """

    connections: Connections
    graph: str = DEFAULT_GRAPH
    topic: str | None = None
    host: Annotated[str, _api("The address to listen on. Beyond loopback it needs `--write-token`.", "ADDRESS")] = (
        "127.0.0.1"
    )
    port: Annotated[int, _api("0 takes any free port.", "PORT", min=0, max=65535)] = 8000
    read_token: Annotated[str | None, _api("The bearer token for reading results and metrics.", "TOKEN")] = field(
        default=None, repr=False
    )
    write_token: Annotated[str | None, _api("The bearer token for posting events.", "TOKEN")] = field(
        default=None, repr=False
    )
    allow_open_writes: Annotated[
        bool, _api("Listen beyond loopback with no write token: anyone there can post events.")
    ] = False
    allowed_hosts: Annotated[
        tuple[str, ...], _api("Host names by which a proxy reaches the API, with commas between.", "NAMES")
    ] = ()
    cors_origins: Annotated[
        tuple[str, ...],
        _api("Origins whose pages may use the API, such as `https://app.example.com`, with commas between.", "ORIGINS"),
    ] = ()
    root_path: Annotated[str, _api("The path under which a proxy serves the API, such as `/nfamily`.", "PATH")] = ""
    log_folder: Path | None = None
    other_graphs: Mapping[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Settings(graph=self.graph)  # Checks the name.
        for flag, token in (("--read-token", self.read_token), ("--write-token", self.write_token)):
            if token is not None and not _TOKEN.fullmatch(token):
                raise InputError(f"{flag} must be one or more ASCII characters, with no space")
        object.__setattr__(self, "root_path", f"/{self.root_path.strip('/')}".rstrip("/"))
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
