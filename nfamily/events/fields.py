"""The table of an event's fields: what each one holds, which ops read it, and which need it.

`--fields`, the choice of a file's columns, `Event`, its fast form `check_columns` and the columns of a batch follow it.
"""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cache
from numbers import Integral, Real
from typing import Annotated, Any, Literal, NamedTuple, get_args

import pydantic

from nfamily.errors import InputError, quoted
from nfamily.events.json_text import is_whole_text
from nfamily.events.tags import MAX_TAGS_OF_EVENT, Tags, read_tags
from nfamily.events.times import EARLIEST, LATEST, parse_instant, to_datetime

Op = Literal["add_edge", "update_edge", "remove_edge", "add_node", "remove_node", "update_node", "erase_node"]
OPS: tuple[Op, ...] = get_args(Op)
OP_CODES: dict[str, int] = {op: code for code, op in enumerate(OPS)}
_EDGE_OPS, _NODE_OPS = OPS[:3], OPS[3:]

MAX_ID_LENGTH = 1024
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# Presets and posts bring these with an edge. Each holds while its node is in the graph.
LABELS = ("source_label", "target_label")

NodeId = Annotated[str, pydantic.Field(min_length=1, max_length=MAX_ID_LENGTH, strict=True)]
Text = Annotated[str, pydantic.Field(max_length=MAX_ID_LENGTH)]

Extras = tuple[str, ...]  # the names of the extra fields that are switched on


class Kind(NamedTuple):
    """What a field may hold."""

    name: str
    read: Callable[[str, Any], Any]  # from a field's name and a value that is not None; raises `InputError`
    held: Any  # the type of what that gives
    spelled: Any  # the types that a record may have, for the JSON Schema
    limits: tuple[float, float]  # of a number, or of a text's length; both are included


class Field(NamedTuple):
    """Under an op that does not read it, whatever a record holds there cannot spoil its event."""

    kind: Kind
    ops: tuple[Op, ...] = OPS  # those that read it
    is_extra: bool = False  # Unless a reader switches it on, it is as unknown as any other member.
    setting: str = ""  # the member of `Settings` that switches it on
    is_lenient: bool = False  # A bad value is dropped, and the event stays.


class Need(NamedTuple):
    """An event with one of the `ops` must have one of the `fields` at least."""

    ops: tuple[Op, ...]
    fields: tuple[str, ...]
    words: str


def op_named(value: object) -> str | None:
    op = "add_edge" if value is None else value.strip().lower() if isinstance(value, str) else None
    return op if op in OP_CODES else None


def _op(name: str, value: object) -> str:
    if (op := op_named(value)) is None:
        raise InputError(f"{name} is {quoted(value)}, but must be one of {', '.join(OPS)}")
    return op


def _id(name: str, value: object) -> str:
    if isinstance(value, str):
        if value.isascii() or is_whole_text(value):  # The first spares nearly every id a call.
            return value
        raise InputError(f"Invalid JSON text in {name}: {quoted(value)} is not UTF-8, or has half of a surrogate pair")
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"{name} is {quoted(value)}, but an id must be a string or an integer")


def _time(_: str, value: object) -> datetime:
    return to_datetime(parse_instant(value))


def _flag(name: str, value: object) -> bool:
    if (word := str(value).strip().lower()) not in TRUTH:
        raise InputError(f"{name} is {quoted(value)}, but must be true or false")
    return TRUTH[word]


def _text(name: str, value: object) -> str:
    if not isinstance(value, str | Integral) or isinstance(value, bool):
        raise InputError(f"{name} is {quoted(value)}, but must be text")
    return str(value).encode(errors="replace").decode()  # Half an emoji becomes a question mark.


def _number(least: float, most: float, words: str) -> Kind:
    def read(name: str, value: object) -> float:
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        if isinstance(value, Real) and not isinstance(value, bool) and not value < least and value <= most:
            return float(value)
        raise InputError(f"{name} is {quoted(value)}, but must be {words}")

    return Kind("number", read, float, Annotated[float, pydantic.Field(ge=least, le=most)] | str, (least, most))


_OP = Kind("op", _op, Op, Op, (0, len(OPS) - 1))
_ID = Kind("id", _id, NodeId, NodeId | int, (1, MAX_ID_LENGTH))
_TIME = Kind("time", _time, datetime, float | str, (EARLIEST, LATEST))
_POSITIVE = _number(math.ulp(0), sys.float_info.max, "a finite number above 0")
_FLAG = Kind("flag", _flag, bool, bool, (0, 1))
_TEXT = Kind("text", _text, Text, Text, (0, MAX_ID_LENGTH))
_TAGS = Kind("tags", read_tags, Tags, str | list[str], (0, MAX_TAGS_OF_EVENT))

FIELDS = {
    "op": Field(_OP),
    "source": Field(_ID, _EDGE_OPS),
    "target": Field(_ID, _EDGE_OPS),
    "node": Field(_ID, _NODE_OPS),
    "p": Field(_number(0, 1, "a number between 0 and 1"), ("add_edge", "update_edge")),
    "time": Field(_TIME),
    # From here on, each is an optional column of a batch.
    "eligible": Field(_FLAG, ("update_node",)),
    "label": Field(_TEXT, ("update_node",)),
    "weight": Field(_POSITIVE, ("add_edge",), is_extra=True, setting="weighted"),
    "tags": Field(_TAGS, ("add_edge",), is_extra=True, setting="_reads_tags"),
    "cascade": Field(_ID, ("add_edge",), is_extra=True, is_lenient=True),  # what the edge passed on, for a backtest
    **{name: Field(_TEXT, ("add_edge",), is_extra=True, is_lenient=True) for name in LABELS},
}
OPTIONAL = tuple(FIELDS)[list(FIELDS).index("time") + 1 :]
NEEDS = (
    Need(_EDGE_OPS, ("source",), "a source and a target"),
    Need(_EDGE_OPS, ("target",), "a source and a target"),
    Need(("update_edge",), ("p",), "a p"),
    Need(_NODE_OPS, ("node",), "a node"),
    Need(("update_node",), ("eligible", "label"), "eligible or label"),
)

BY_SETTING = {name: field.setting for name, field in FIELDS.items() if field.setting}
# For a reader that only passes events on, and cannot know which of these will count: there they are all lenient.
CARRIED: Extras = (*BY_SETTING, "only carried")


@cache
def fields_with(extras: Extras) -> dict[str, Field]:
    """The fields that count."""
    return {name: field for name, field in FIELDS.items() if not field.is_extra or name in extras}


def is_lenient(name: str, extras: Extras) -> bool:
    return FIELDS[name].is_lenient or (CARRIED[-1] in extras and name in extras)


def extras_of(settings: object) -> Extras:
    return tuple([name for name, setting in BY_SETTING.items() if getattr(settings, setting)])
