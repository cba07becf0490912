"""The event: one update of the graph, as producers write it."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from itertools import chain
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator

from nfamily.errors import InputError, explain, quoted
from nfamily.events.json_text import is_whole_text, parse_json
from nfamily.events.times import parse_instant, to_datetime

Op = Literal["add_edge", "update_edge", "remove_edge", "add_node", "remove_node", "update_node"]
OPS: tuple[Op, ...] = get_args(Op)
ADD_EDGE, UPDATE_EDGE, REMOVE_EDGE, ADD_NODE, REMOVE_NODE, UPDATE_NODE = range(len(OPS))
OP_CODES: dict[str, int] = {op: code for code, op in enumerate(OPS)}
# What each op reads, beside `op` and `time`. Whatever else a record holds cannot spoil its event.
FIELDS_OF: dict[str, tuple[str, ...]] = {
    "add_edge": ("source", "target", "p"),
    "update_edge": ("source", "target", "p"),
    "remove_edge": ("source", "target"),
    "add_node": ("node",),
    "remove_node": ("node",),
    "update_node": ("node", "eligible", "label"),
}

MAX_ID_LENGTH = 1024
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH, strict=True)]


def _constrain_by_op(schema: dict[str, Any]) -> None:
    """In the JSON Schema, as in `parse_event`, a field's rule binds only under the ops that read it."""
    described = schema["properties"]
    rules = {field: {"anyOf": described[field].pop("anyOf")} for field in dict.fromkeys(chain(*FIELDS_OF.values()))}
    schema["allOf"] = [
        {
            "if": {"properties": {"op": {"const": op}}, "required": [] if op == "add_edge" else ["op"]},
            "then": {"properties": {field: rules[field] for field in used}},
        }
        for op, used in FIELDS_OF.items()
    ]


class Event(BaseModel):
    """One update. An edge runs from the one who influences to the one influenced. Unknown fields are skipped."""

    model_config = ConfigDict(frozen=True, json_schema_extra=_constrain_by_op)

    op: Op = "add_edge"
    source: NodeId | None = Field(None, description="Who influences. Edge events only.")
    target: NodeId | None = Field(None, description="Who is influenced. Edge events only.")
    node: NodeId | None = Field(None, description="Node events only.")
    p: float | None = Field(None, description="The edge's probability, from 0 to 1. It wins over the weights.")
    time: datetime | None = Field(
        None, description="A Unix time in s, ms, µs or ns, or a date such as ISO 8601 (UTC by default)."
    )
    eligible: bool | None = Field(None, description="Whether the node may be a seed. `update_node` only.")
    label: Annotated[str, Field(max_length=MAX_ID_LENGTH)] | None = Field(
        None, description="A name to show for the node; an empty one removes it. `update_node` only."
    )

    @property
    def columns(self) -> tuple[str, str]:
        """Its source and target in a batch. A node event has its node in both, but update_node has its JSON second."""
        if self.op == "update_node":
            return self.node or "", self.model_dump_json(include={"eligible", "label"}, exclude_none=True)
        return (self.node or "",) * 2 if self.op.endswith("node") else (self.source or "", self.target or "")

    @field_validator("eligible", mode="before", json_schema_input_type=bool | None)
    @classmethod
    def _yes_or_no(cls, value: object, info: ValidationInfo) -> bool | None:
        if value is None or info.data.get("op") != "update_node":
            return None
        if (word := str(value).strip().lower()) not in _TRUTH:
            raise InputError(f"eligible is {quoted(value)}, but must be true or false")
        return _TRUTH[word]

    @field_validator("label", mode="before")
    @classmethod
    def _label_as_text(cls, value: object, info: ValidationInfo) -> str | None:
        if value is None or info.data.get("op") != "update_node":  # Many an edge has a label of its own, in any form.
            return None
        if not isinstance(value, str | Integral) or isinstance(value, bool):
            raise InputError(f"label is {quoted(value)}, but must be text")
        return str(value).encode(errors="replace").decode()  # Half an emoji becomes a question mark.

    @field_validator("op", mode="before")
    @classmethod
    def _known_op(cls, value: object) -> str:
        if (op := _op_named(value)) is None:
            raise InputError(f"op is {quoted(value)}, but must be one of {', '.join(OPS)}")
        return op

    @field_validator("source", "target", "node", mode="before", json_schema_input_type=NodeId | int | None)
    @classmethod
    def _id_as_text(cls, value: object, info: ValidationInfo) -> str | None:
        if value is None or (isinstance(value, str) and is_whole_text(value)):
            return value
        if isinstance(value, str):
            raise InputError(
                f"Invalid JSON text in {info.field_name}: {quoted(value)} is not UTF-8, or has half of a surrogate pair"
            )
        if isinstance(value, Integral) and not isinstance(value, bool):
            return str(value)
        raise InputError(f"{info.field_name} is {quoted(value)}, but an id must be a string or an integer")

    @field_validator("p", mode="before", json_schema_input_type=Annotated[float, Field(ge=0, le=1)] | str | None)
    @classmethod
    def _probability(cls, value: object) -> float | None:
        if value is None:
            return None
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        if isinstance(value, Real) and not isinstance(value, bool) and not value < 0 and value <= 1:
            return float(value)
        raise InputError(f"p is {quoted(value)}, but must be a number between 0 and 1")

    @field_validator("time", mode="before", json_schema_input_type=float | str | None)
    @classmethod
    def _instant(cls, value: object) -> datetime | None:
        return None if value is None else to_datetime(parse_instant(value))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if OP_CODES[self.op] >= ADD_NODE:
            if self.node is None:
                raise InputError(f"{self.op} needs a node")
            if self.op == "update_node" and self.eligible is None and self.label is None:
                raise InputError("update_node needs eligible or label")
        elif self.source is None or self.target is None:
            raise InputError(f"{self.op} needs a source and a target")
        elif self.op == "update_edge" and self.p is None:
            raise InputError("update_edge needs a p")
        return self


def _op_named(value: object) -> str | None:
    op = "add_edge" if value is None else value.strip().lower() if isinstance(value, str) else None
    return op if op in OP_CODES else None


def event_from_columns(op: int, node: str, second: str, time: datetime | None = None) -> Event:
    """The node event that has these `columns`."""
    attributes = parse_json(second) if op == UPDATE_NODE else {}
    return Event(op=OPS[op], node=node, time=time, **attributes)


def require_object(record: object) -> Mapping[str, Any]:
    if isinstance(record, dict | Mapping):
        return record
    raise InputError(f"an event should be an object, and {quoted(record)} is no JSON object")


def parse_event(data: bytes | str | Mapping[str, Any] | Event) -> Event:
    """Read one event from JSON or from a mapping. Raises `InputError`, with the cause, for anything else."""
    record = parse_json(data) if isinstance(data, (bytes, str)) else data
    try:
        return Event.model_validate(record)
    except ValidationError:
        members = require_object(record)
    used = ("op", "time", *FIELDS_OF.get(_op_named(members.get("op")) or "", ()))
    try:
        return Event.model_validate({field: members[field] for field in used if field in members})
    except ValidationError as error:
        raise InputError(explain(error)) from None
