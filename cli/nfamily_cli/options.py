"""Options that several commands share, declared once.

A command asks for a whole group by a parameter's type: `settings: Settings` brings every engine option,
`reading: FileOptions` those on how to read a file, and `kafka: KafkaOptions` those on how to reach Kafka.
Single options are the `Annotated` names here.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

import typer

from nfamily.errors import InputError
from nfamily.events.times import parse_instant
from nfamily.ingest.files.options import FORMATS, ReadOptions
from nfamily.ingest.records.programs import PRESETS
from nfamily.settings import Settings

if TYPE_CHECKING:
    from nfamily.transport.connections import KafkaConnection

Group = TypeVar("Group")

_ENGINE, _TIME, _INPUT = "Engine", "Windows", "Input"


def option(flag: str, help: str, **details: Any) -> Any:
    """A Typer option that is also an environment variable: `--data-dir` is `NFAMILY_DATA_DIR`."""
    variable = "NFAMILY_" + flag.partition("/")[0].removeprefix("--").replace("-", "_").upper()
    return typer.Option(flag, help=help, envvar=variable, show_envvar=False, **details)


def _text(flag: str, metavar: str, panel: str | None, help: str) -> Any:
    """An option whose group checks it and gives its default, so that Python and the commands say the same."""
    return option(flag, help, metavar=metavar, rich_help_panel=panel, show_default=False)


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="An edge list, CSV, JSON, Parquet or graph file, compressed or not. `-` is standard input.",
        show_default=False,
    ),
]
Graph = Annotated[str, option("--graph", "The graph's name.", metavar="NAME")]
Topic = Annotated[
    str | None, _text("--topic", "NAME", None, "The Kafka topic of the events. Default: `nfamily.<graph>.events`.")
]
Fields = Annotated[
    str | None,
    _text(
        "--fields",
        "MAP",
        _INPUT,
        "Which column is what, such as `source=user,target=author,time=ts`: names, positions from 1, "
        "or dotted JSON paths. Default: detected.",
    ),
]
Jq = Annotated[
    str | None,
    _text(
        "--jq",
        "PROGRAM",
        _INPUT,
        "A jq program, or `@FILE`, that turns each record into none, one or several. `--fields` applies to those.",
    ),
]
Preset = Annotated[
    str | None, _text("--preset", "NAME", _INPUT, f"A jq program that comes with nfamily: {', '.join(PRESETS)}.")
]
Dedupe = Annotated[
    str | None,
    _text(
        "--dedupe", "FIELD", _INPUT, "Drop a record whose value in this field, or in `FIELD,FIELD`, was seen lately."
    ),
]
Reverse = Annotated[
    bool,
    option(
        "--reverse",
        "The row `u v` says that u replied to, retweeted or trusts v, so influence runs from v to u.",
        rich_help_panel=_INPUT,
    ),
]
Undirected = Annotated[bool, option("--undirected", "Every edge runs both ways.", rich_help_panel=_INPUT)]


def _parameter(name: str, annotation: Any, default: object = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _parameters(panel: str, *rows: tuple[str, str, str]) -> list[inspect.Parameter]:
    return [
        _parameter(flag[2:].replace("-", "_"), Annotated[str | None, _text(flag, metavar, panel, help)])
        for flag, metavar, help in rows
    ]


_SETTINGS = [
    _parameter("graph", Graph, "default"),
    *_parameters(
        _ENGINE,
        ("--k", "N", "Seeds to keep. Default: 30."),
        ("--model", "NAME", "How influence spreads: `ic` (independent cascade, the default), `lt` or `mia`."),
        ("--method", "NAME", "`rrs` (sketches, the default) or `celf` (lazy greedy, the default for `mia`)."),
        (
            "--depth",
            "DEPTH",
            "How far a change is followed: `exact`, a number or `all`. Default: `exact`; 2 for simulations.",
        ),
        ("--theta", "P", "The path probability that bounds a family. Default: 0.1."),
        (
            "--weights",
            "RULE",
            "The p of an edge that brings none: `auto` (the best in backtests), `degree`, `trivalency`, "
            "`frequency[:C]` or `uniform:P`. Default: `degree`; `frequency` with a window.",
        ),
        ("--samples", "N", "Sketches a node for `rrs`, simulations for `celf`. Default: `auto`."),
        ("--random-seed", "N", "Makes runs repeatable. Default: 0."),
        ("--threads", "N", "Threads that the engine may use. Default: one a core, up to 8."),
        ("--max-memory", "SIZE", "Lower the sample level rather than pass this size, such as `4GB`."),
        ("--exclude", "IDS", "Never seeds, though influence passes through them. Ids with commas, or `@FILE`."),
        ("--cluster", "ADDRESS", "A Dask scheduler, whose workers hold the graph between them."),
        ("--shards", "N", "How many Dask workers to wait for and use. Default: all that are there."),
    ),
    *_parameters(
        _TIME,
        ("--window", "DURATION", "Keep only the events of the last `60s`, `1h`, `7d`… Default: keep all."),
        ("--slide", "DURATION", "The step between results. Default: a sixtieth of the window, else `200ms`."),
        (
            "--half-life",
            "DURATION",
            "An occurrence counts half as much for each such age, under `auto` or `frequency` weights. "
            "Default: no decay; `auto` has its own.",
        ),
        ("--clock", "NAME", "`event` (the default), or `wall`: the window also moves while the stream is silent."),
    ),
    _parameter("reverse", Reverse, False),
    _parameter("undirected", Undirected, False),
]

_READING = [
    _parameter("fields", Fields),
    _parameter("jq", Jq),
    _parameter("preset", Preset),
    _parameter("dedupe", Dedupe),
    *_parameters(
        _INPUT,
        ("--format", "NAME", f"One of {', '.join(FORMATS)}. Default: detected."),
        ("--encoding", "NAME", "The text's encoding, such as `cp1251`. Default: detected."),
        ("--header", "yes|no", "Whether a table's first row names its columns. Default: detected."),
        ("--dates", "ORDER", "`day-first` or `month-first`, for dates such as 01/02/2026; `unix` for small numbers."),
        (
            "--bad-rows",
            "RULE",
            "`stop` at a row that is no event, or `skip` it with a warning. "
            "Default: `auto`, which skips unless the file seems misread.",
        ),
        ("--until", "TIME", "Stop before this time: ISO 8601, such as `2026-03-01T12:00`, or Unix time."),
    ),
]


def parse_time(text: str, flag: str) -> int:
    """An option's time, in Unix milliseconds."""
    try:
        return parse_instant(text)
    except InputError as error:
        raise InputError(flag + str(error).removeprefix("time")) from None


@dataclass(frozen=True)
class FileOptions(ReadOptions):
    """How to read a file, and how far."""

    until: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.until is not None:
            parse_time(self.until, "--until")


class GivenSettings(dict[str, Any]):
    """The engine options that were given, for a command that has defaults of its own."""


_GROUPS: dict[Any, list[inspect.Parameter]] = {Settings: _SETTINGS, GivenSettings: _SETTINGS, FileOptions: _READING}


def option_group(group: type[Group]) -> type[Group]:
    """Make a group of a dataclass whose fields are annotated as options."""
    _GROUPS[group] = [each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(group).parameters.values()]
    return group


_kafka = functools.partial(option, rich_help_panel="Kafka")


@option_group
@dataclass(frozen=True, slots=True)
class KafkaOptions:
    kafka: Annotated[str | None, _kafka("--kafka", "Bootstrap servers, with commas between.", metavar="HOST:PORT")] = (
        None
    )
    kafka_tls: Annotated[bool, _kafka("--kafka-tls", "Use TLS.")] = False
    kafka_ca_file: Annotated[
        Path | None, _kafka("--kafka-ca-file", "Who signed the brokers' certificates. Turns TLS on.", metavar="FILE")
    ] = None
    kafka_cert_file: Annotated[
        Path | None, _kafka("--kafka-cert-file", "This client's certificate. Turns TLS on.", metavar="FILE")
    ] = None
    kafka_key_file: Annotated[Path | None, _kafka("--kafka-key-file", "Its key.", metavar="FILE")] = None
    kafka_username: Annotated[str | None, _kafka("--kafka-username", "Turns SASL on.", metavar="NAME")] = None
    kafka_password: Annotated[
        str | None,
        _kafka("--kafka-password", "`NFAMILY_KAFKA_PASSWORD` keeps it out of the process list.", metavar="SECRET"),
    ] = field(default=None, repr=False)
    kafka_sasl_mechanism: Annotated[
        str,
        _kafka(
            "--kafka-sasl-mechanism",
            "`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, `OAUTHBEARER` or `AWS_MSK_IAM`.",
            metavar="NAME",
        ),
    ] = "PLAIN"
    kafka_token_url: Annotated[
        str | None,
        _kafka(
            "--kafka-token-url", "Turns `OAUTHBEARER` on: the username and password get tokens here.", metavar="URL"
        ),
    ] = field(default=None, repr=False)
    kafka_settings: Annotated[
        str | None,
        _kafka(
            "--kafka-settings",
            "Client settings, such as `request.timeout.ms=60000`, with commas between.",
            metavar="MAP",
        ),
    ] = field(default=None, repr=False)

    def connection(self) -> "KafkaConnection | None":
        """None without `--kafka`."""
        if not self.kafka:
            return None
        from nfamily.transport.connections import KafkaConnection

        files = (self.kafka_ca_file, self.kafka_cert_file, self.kafka_key_file)
        sasl = (self.kafka_username, self.kafka_password, self.kafka_sasl_mechanism)
        return KafkaConnection(self.kafka, self.kafka_tls, *files, *sasl, self.kafka_token_url, self.kafka_settings)


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer sees it: each parameter whose type is a group gives way to that group's options."""
    own = inspect.signature(command, eval_str=True).parameters.values()
    groups = {each.name: each.annotation for each in own if each.annotation in list(_GROUPS)}
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own if each.name not in groups]
    parameters += [member for group in groups.values() for member in _GROUPS[group]]
    for kind, details in (get_args(each.annotation) for each in parameters):
        if kind is bool:
            details.metavar = ""  # Typer would show <bool>, as if a switch took a value.

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            values = {member.name: given.pop(member.name) for member in _GROUPS[group]}
            given[name] = group(**{key: value for key, value in values.items() if value is not None})
        command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded
