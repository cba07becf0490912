"""From declared options to a command's flags, and back to the groups that hold their values.

A command's parameter is one of three things:

- an option of its own, `Annotated[int, Option(...)]`;
- a group such as `Settings`, which brings all its options and arrives built;
- `Annotated[Given, declared(A) | declared(B)]`, for groups that the command completes and builds itself.
"""

import functools
import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from nfamily.errors import InputError
from nfamily.events.times import MILLISECOND, parse_duration, parse_instant
from nfamily.ingest.files.options import ReadOptions
from nfamily.options import Declared, Option, declared
from nfamily.settings import DEFAULT_GRAPH, Settings
from nfamily.transport.connections import KafkaConnection

log = logging.getLogger("nfamily")

Group = TypeVar("Group")

_WORDS = tuple[str, ...]
_EMPTY: tuple[object, ...] = ("", (), frozenset())
# What Typer makes of a flag, by its field's type. Text is read later, so that Python and the commands say the same.
_PARSED_AS = {bool: bool, int: int, Path: Path, str: str, timedelta: str, _WORDS: str, Any: str}

File = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help="An edge list, CSV, JSON, Parquet or graph file, compressed or not; several; or a folder. "
        "`-` is standard input.",
        show_default=False,
    ),
]
Topic = Annotated[str | None, Option("The Kafka topic of the events. Default: `nfamily.<graph>.events`.", "NAME")]


def parse_time(text: str, flag: str) -> int:
    """An option's time, in Unix milliseconds."""
    try:
        return parse_instant(text)
    except InputError as error:
        raise InputError(flag + str(error).removeprefix("time")) from None


@dataclass(frozen=True)
class FileOptions(ReadOptions):
    """How to read a file, and how far."""

    until: Annotated[
        str | None,
        Option("Stop before this time: ISO 8601, such as `2026-03-01T12:00`, or Unix time.", "TIME", "Input"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.until is not None:
            parse_time(self.until, "--until")


class Given(dict[str, Any]):
    """Options by key, as their flags gave them. One that is missing, or None, takes its field's default."""

    def __repr__(self) -> str:
        return f"Given({', '.join(self)})"  # A value may be a secret.

    def build(self, group: Callable[..., Group], **others: Any) -> Group:
        """`others` are fields that are no options, or that the command decides. Raises `InputError`."""
        given = {
            each.name: _read(each, self[key]) for key, each in declared(group).items() if self.get(key) is not None
        }
        return group(**given | others)

    def settings(self) -> Settings:
        """Says so where a window brings the default weights, which are a poor choice but have to stay."""
        settings = self.build(Settings)
        if settings.window and self.get("weights") is None:
            graph = "" if settings.graph == DEFAULT_GRAPH else f" for graph {settings.graph}"
            log.info("Using --weights frequency%s, the default with a window; --weights forecast ranks better", graph)
        return settings

    def kafka(self) -> KafkaConnection | None:
        """None without `--kafka`."""
        return self.build(KafkaConnection) if self.get("kafka") else None


def _read(field: Declared, value: Any) -> Any:
    if field.kind is timedelta:
        return parse_duration(value, field.flag) * MILLISECOND
    return tuple(value.replace(",", " ").split()) if field.kind == _WORDS else value


def for_typer(field: Declared, **details: Any) -> Any:
    """The flag, which is also an environment variable: `--data-dir` is `NFAMILY_DATA_DIR`."""
    option = field.option
    return typer.Option(
        field.flag,
        help=option.help.format(default=field.default),
        metavar=option.metavar,
        rich_help_panel=option.panel,
        min=option.min,
        max=option.max,
        envvar=f"NFAMILY_{field.key.upper()}",
        show_envvar=False,
        show_default=field.default != "",
        **details,
    )


def _parameter(field: Declared) -> Parameter:
    """A default that the help tells in its own words is left to the group, where it may depend on other options."""
    default = field.default
    if field.kind is not bool and (default in _EMPTY or "default" in field.option.help.lower()):
        default = None
    elif isinstance(default, timedelta):
        default = f"{default.total_seconds():g}s"
    kind = _PARSED_AS[field.kind]
    return Parameter(field.key, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, for_typer(field)], default=default)


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer sees it, with a parameter for each flag. Its `options` has their declarations, by key."""
    parameters: list[Parameter] = []
    options: dict[str, Declared] = {}
    groups: dict[str, tuple[Any, dict[str, Declared]]] = {}
    for each in signature(command).parameters.values():
        kind, details = get_args(each.annotation) or (each.annotation, declared(each.annotation))
        if isinstance(details, dict):
            groups[each.name] = kind, details
            continue
        if isinstance(details, Option):
            own = options[each.name] = Declared(each.name, kind, each.default, details)
            details = for_typer(own)
        parameters.append(each.replace(kind=each.KEYWORD_ONLY, annotation=Annotated[kind, details]))
    for _, members in groups.values():
        options |= members
        parameters += map(_parameter, members.values())

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, (kind, members) in groups.items():
            given = Given({key: value for key in members if (value := values.pop(key)) is not None})
            values[name] = given if kind is Given else given.settings() if kind is Settings else given.build(kind)
        command(**values)

    vars(run).update(__signature__=Signature(parameters), options=options)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
