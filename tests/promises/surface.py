"""All that a program may rely on, one fact a line. `python -m tests.promises.surface` prints it, for a release."""

import dataclasses
import inspect
import typing
from itertools import chain

import typer
from pydantic import BaseModel

import nfamily
import nfamily.backtest
import nfamily.family
import nfamily.files
from nfamily.backtest.report import Ratio, Score, Tuning
from nfamily.transport.connections import Connections, RedisConnection
from nfamily_cli.main import app
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from tests.promises.outputs import facts


def _function(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"python {name} takes {parameter.name} {position}{default}"


def _class(name, kind):
    yield f"python {name}"
    if issubclass(kind, BaseModel):
        yield from (f"python {name}.{field} = {info.default!r}" for field, info in kind.model_fields.items())
    elif dataclasses.is_dataclass(kind):
        yield from (f"python {name}.{field.name} at {place}" for place, field in enumerate(dataclasses.fields(kind)))
    own = (vars(each).items() for each in kind.__mro__ if each.__module__.startswith("nfamily"))
    for member, value in chain(*own):
        if member.startswith(("_", "model_")):
            continue
        if callable(getattr(kind, member)):
            yield from _function(f"{name}.{member}", getattr(kind, member))
        elif isinstance(value, property) or member in getattr(kind, "_fields", ()):
            yield f"python {name}.{member}"


def _python():
    for module in (nfamily, nfamily.backtest, nfamily.family, nfamily.files):
        for name in module.__all__:
            value = getattr(module, name)
            yield from (_class if inspect.isclass(value) else _function)(f"{module.__name__}.{name}", value)
    for part in (Score, Ratio, Tuning):  # A program reads them in a `Backtest`, and makes none.
        yield from (f"python {part.__name__}.{field.name} in a backtest" for field in dataclasses.fields(part))
    yield from (f"event op {op}" for op in typing.get_args(nfamily.Event.model_fields["op"].annotation))
    for options in ({}, {"window": "1h"}, {"model": "mia"}, {"method": "celf"}):
        chosen = nfamily.Settings(**options)
        yield from (
            f"default {name} = {getattr(chosen, name)} with {options}"
            for name in ("method", "depth", "weights", "slide")
        )


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield f"command {name} {option.opts[0]} = {option.default!r}, {option.envvar}"


def _outputs():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            if option.opts[0] in ("--csv", "--json") and name != "graphs":  # That prints the API's `GraphStatus`.
                yield from dict.fromkeys(facts(name, option.opts[0]))


def _http():
    document = create_app(ApiConfig(Connections(RedisConnection("redis://127.0.0.1:1")))).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield from (f"{route} answers {status}" for status in operation["responses"])
            for parameter in operation.get("parameters", []):
                yield f"{route} takes {parameter['name']} = {parameter['schema'].get('default')}"
    for name, schema in document["components"]["schemas"].items():
        yield from (f"field {name}.{field}" for field in schema.get("properties", ()))


def surface():
    return [*_python(), *_commands(), *_http(), *_outputs()]


if __name__ == "__main__":
    print(*surface(), sep="\n")
