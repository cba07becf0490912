"""The event: one update of the graph, as producers write it. It alone says what is valid, by the table of fields."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from itertools import chain
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    create_model,
    model_validator,
)

from nfamily.errors import InputError, explain, quoted
from nfamily.events.fields import (
    BY_SETTING,
    FIELDS,
    NEEDS,
    OPS,
    OPTIONAL,
    Extras,
    NodeId,
    Op,
    Text,
    fields_with,
    is_lenient,
    op_named,
)
from nfamily.events.json_text import parse_json

ADD_EDGE, UPDATE_EDGE, REMOVE_EDGE, ADD_NODE, REMOVE_NODE, UPDATE_NODE, ERASE_NODE = range(len(OPS))
# What each op reads, beside the fields that all of them do.
FIELDS_OF = {op: tuple(name for name, each in fields_with(()).items() if op in each.ops != OPS) for op in OPS}
_CARRIED = "_carried"
_NEEDS_OF = {op: [(need.fields, need.words) for need in NEEDS if op in need.ops] for op in OPS}


def _checked(name: str) -> BeforeValidator:
    kind, ops = FIELDS[name].kind, FIELDS[name].ops
    read, default = kind.read, op_named(None) if name == "op" else None

    def always(value: object) -> Any:
        return default if value is None else read(name, value)

    def under_its_ops(value: object, info: ValidationInfo) -> Any:  # Many an edge has a label of its own, in any form.
        return None if value is None or info.data.get("op") not in ops else read(name, value)

    spelled = kind.spelled if default else kind.spelled | None
    return BeforeValidator(under_its_ops if name in OPTIONAL else always, json_schema_input_type=spelled)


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

    op: Annotated[Op, _checked("op")] = "add_edge"
    source: Annotated[NodeId | None, _checked("source")] = Field(None, description="Who influences. Edge events only.")
    target: Annotated[NodeId | None, _checked("target")] = Field(
        None, description="Who is influenced. Edge events only."
    )
    node: Annotated[NodeId | None, _checked("node")] = Field(None, description="Node events only.")
    p: Annotated[float | None, _checked("p")] = Field(
        None, description="The edge's probability, from 0 to 1. It wins over the weights."
    )
    time: Annotated[datetime | None, _checked("time")] = Field(
        None, description="A Unix time in s, ms, µs or ns, or a date such as ISO 8601 (UTC by default)."
    )
    eligible: Annotated[bool | None, _checked("eligible")] = Field(
        None, description="Whether the node may be a seed. `update_node` only."
    )
    label: Annotated[Text | None, _checked("label")] = Field(
        None, description="A name to show for the node; an empty one removes it. `update_node` only."
    )

    def __init__(self, /, **members: Any) -> None:
        """It keeps `weight` and `tags` aside, unchecked, for a tracker that reads them."""
        super().__init__(**members)
        if carried := {name: members[name] for name in BY_SETTING if name in members}:
            self.__dict__[_CARRIED] = carried

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # So validating a record does not call it.

    @property
    def columns(self) -> tuple[str, str]:
        """Its source and target. A node event has its node in both, but update_node has its JSON second."""
        if self.op == "update_node":
            return self.node or "", self.model_dump_json(include={"eligible", "label"}, exclude_none=True)
        return ends_of(self)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        values = self.__dict__
        for names, words in _NEEDS_OF[values["op"]]:
            for name in names:
                if values[name] is not None:
                    break
            else:
                raise InputError(f"{self.op} needs {words}")
        return self


@cache
def event_with(extras: Extras) -> type[Event]:
    """`Event`, with these fields as well."""
    added: dict[str, Any] = {}
    for name in filter(FIELDS.__contains__, extras):
        leniency = [WrapValidator(_or_none)] * is_lenient(name, extras)
        added[name] = Annotated[FIELDS[name].kind.held | None, _checked(name), *leniency], None
    return create_model("Event", __base__=Event, **added) if added else Event


def _or_none(value: object, check: Callable[[object], Any]) -> Any:
    try:
        return check(value)
    except ValidationError:
        return None


def ends_of(event: Event) -> tuple[str, str]:
    """Its source and target in a batch. A node event has its node in both."""
    return (event.node or "",) * 2 if event.op.endswith("node") else (event.source or "", event.target or "")


def require_object(record: object) -> Mapping[str, Any]:
    if isinstance(record, dict | Mapping):
        return record
    raise InputError(f"an event should be an object, and {quoted(record)} is no JSON object")


def parse_event(data: bytes | str | Mapping[str, Any] | Event, extras: Extras = ()) -> Event:
    """Read one event from JSON or from a mapping. Raises `InputError`, with the cause, for anything else."""
    record = parse_json(data) if isinstance(data, (bytes, str)) else data
    if extras and type(record) is Event and _CARRIED in vars(record):
        record = dict(record) | vars(record)[_CARRIED]
    model = event_with(extras) if extras and not isinstance(record, Event) else Event
    try:
        return model.model_validate(record)
    except ValidationError:
        members = require_object(record)
    op = op_named(members.get("op"))
    used = [name for name, field in FIELDS.items() if name in members and (op in field.ops or field.ops == OPS)]
    try:
        return model.model_validate({name: members[name] for name in used})
    except ValidationError as error:
        raise InputError(explain(error)) from None
