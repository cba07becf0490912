"""`--config FILE`: TOML, with shared options on top and a `[graphs.NAME]` table for each graph.

A key is an option of `up` without its dashes. The shared ones become the command's defaults, so flags and variables
win over them. Here a value is only put into the form that its flag would have; the option's own code then checks it.
"""

import math
import tomllib
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from nfamily.errors import InputError, quoted
from nfamily.options import Declared, Option, declared
from nfamily.settings import Settings
from nfamily_cli.options import for_typer
from nfamily_workers.config import WorkerConfig

Options = dict[str, Any]  # By key. None asks for the default.

_BY_GRAPH = {
    "topic",
    *(key for group in (Settings, WorkerConfig) for key, each in declared(group).items() if each.option.by_graph),
}
# What an option takes shows in its metavar.
_PATHS, _LISTS = ("FILE", "FOLDER"), ("IDS", "NAMES", "ORIGINS", "HOST:PORT")
_NUMBERS = ("N", "P", "DEPTH", "SIZE", "PORT", "WHEN")
_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text", list: "a list", dict: "a table"}


@dataclass(frozen=True, slots=True)
class GraphsFile:
    path: Path
    shared: Options
    graphs: dict[str, Options]


def read_graphs_file(path: Path, known: dict[str, Declared]) -> GraphsFile:
    """Raises `InputError` with the file, the key and the cause."""
    reader = _Reader(path.absolute().parent, known)
    try:
        top = _parse(path)
        tables = top.pop("graphs", {})
        shared = reader.options(top, "")
        if not (isinstance(tables, dict) and tables):
            raise InputError("it must have a table for each graph, such as [graphs.retweets]")
        return GraphsFile(path, shared, {name: reader.graph(name, table) for name, table in tables.items()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8-sig")
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"it cannot be read: {(error.strerror or '').lower()}") from None
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        cause = str(error).replace("at end of document", f"at the end, line {len(text.splitlines())}")
        hint = '; text goes in quotes, as in window = "1h"' * cause.startswith(("Invalid value", "Expected newline"))
        raise InputError(f"it is not valid TOML: {cause}{hint}") from None


@dataclass(frozen=True, slots=True)
class _Reader:
    folder: Path
    known: dict[str, Declared]

    def graph(self, name: str, table: object) -> Options:
        Settings(graph=name)  # Checks the name.
        place = f'graphs."{name}"' if "." in name else f"graphs.{name}"
        if not isinstance(table, dict):
            raise InputError(f"{place} is {_kind(table)}, but must be a graph's table, [{place}]")
        for key, value in table.items():
            parameter = key.replace("-", "_")
            if parameter == "graph":
                raise InputError(f"{place}.{key} is not needed: the table's name is the graph's")
            if parameter in self.known.keys() - _BY_GRAPH:
                raise InputError(f"{place}.{key} cannot differ by graph; put it at the top, above the first table")
            if parameter not in self.known and isinstance(value, dict):
                raise InputError(f'{place}.{key} is no option; a name with a dot needs quotes: [graphs."{name}.{key}"]')
        return self.options(table, f"{place}.")

    def options(self, table: dict[str, Any], place: str) -> Options:
        options: Options = {}
        for key, value in table.items():
            name = key.replace("-", "_")
            if name not in self.known or (name == "graph" and isinstance(value, dict)):
                raise InputError(f"{place}{key} is no option; {self._suggestion(key, place)}")
            if name in options:
                raise InputError(f"{place}{key} is given twice, once with '-' and once with '_'")
            try:
                options[name] = self._value(self.known[name], value)
            except InputError as error:
                raise InputError(f"{place}{key} {error}") from None
        return options

    def _suggestion(self, key: str, place: str) -> str:
        keys = [name.replace("_", "-") for name in (_BY_GRAPH if place else self.known) if name != "graph"]
        if close := get_close_matches(key.lower().lstrip("-"), keys + ["graphs"] * (not place), n=1):
            return f"did you mean {close[0]}?"
        return "`nfamily up --help` lists them" + ", and a graph's table is [graphs.NAME]" * (not place)

    def _value(self, field: Declared, value: object) -> object:
        """A value of the wrong type is never quoted, since it may be a secret."""
        option = field.option
        if field.kind is bool:
            if not isinstance(value, bool):
                raise InputError(f"is {_kind(value)}, but must be true or false, without quotes")
            return value
        if isinstance(value, str) and option.takes_file and value[:1] == "@" and "\n" not in value:
            return f"@{self._path(value[1:])}"
        text = _as_text(value, option.metavar)
        if not text:
            return None
        if option.metavar in _PATHS:
            return self._path(text)
        if field.kind is not int:
            return text
        least = option.min or 0
        if not (text.isdecimal() and least <= int(text) <= (option.max or math.inf)):
            most = f" to {option.max}" if option.max else ""
            raise InputError(f"is {quoted(value)}, but must be a whole number from {least}{most}")
        return int(text)

    def _path(self, text: str) -> Path:
        try:
            return self.folder / Path(text).expanduser()
        except RuntimeError:
            raise InputError(f"is {quoted(text)}, but there is no such home folder") from None


def _as_text(value: object, metavar: str) -> str:
    if isinstance(value, str) or (type(value) in (int, float) and metavar in _NUMBERS):
        return str(value)
    if isinstance(value, date) and metavar == "WHEN":
        return value.isoformat()
    if isinstance(value, list) and metavar in _LISTS:
        if wrong := [each for each in value if type(each) not in (str, int)]:
            raise InputError(f"holds {_kind(wrong[0])}, but must be a list of texts")
        # An id may hold a comma, or begin with @.
        return ",".join('"' + str(each).replace('"', '""') + '"' if metavar == "IDS" else str(each) for each in value)
    wanted = {
        **dict.fromkeys(_NUMBERS, "a number or text"),
        **dict.fromkeys(_LISTS, "a list or text"),
        "DURATION": 'text with a unit, such as "1h"',
        "MAP": 'text, such as "source=user,target=author"',
    }
    raise InputError(f"is {_kind(value)}, but must be {wanted.get(metavar, 'text, in quotes')}")


def _kind(value: object) -> str:
    return _KINDS.get(type(value), "a date or time")


def _load(context: typer.Context, path: str | None) -> GraphsFile | None:
    """A command passes over the shared keys that only `up` takes, so that one file serves them all."""
    if not path:
        return None
    commands: Any = context.find_root().command
    file = read_graphs_file(Path(path).expanduser(), commands.commands["up"].callback.options)
    context.default_map = {name: value for name, value in file.shared.items() if value is not None}
    return file


_HELP = "Several graphs: a TOML file with shared options on top, and a `[graphs.NAME]` table for each."
_CONFIG = Declared("config", str, None, Option(_HELP, "FILE"))
Config = Annotated[GraphsFile | None, for_typer(_CONFIG, parser=str, callback=_load, is_eager=True)]
