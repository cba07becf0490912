"""The event: one update of the graph, as producers write it."""

from collections.abc import Mapping
from datetime import datetime
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator

from nfamily.errors import InputError, explain, quoted
from nfamily.times import parse_instant, to_datetime

Op = Literal["add_edge", "update_edge", "remove_edge", "add_node", "remove_node"]
OPS: tuple[Op, ...] = get_args(Op)
ADD_EDGE, UPDATE_EDGE, REMOVE_EDGE, ADD_NODE, REMOVE_NODE = range(len(OPS))
OP_CODES: dict[str, int] = {op: code for code, op in enumerate(OPS)}

MAX_ID_LENGTH = 1024

NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH, strict=True)]


class Event(BaseModel):
    """One update. An edge runs from the one who influences to the one influenced. Unknown fields are skipped."""

    model_config = ConfigDict(frozen=True)

    op: Op = "add_edge"
    source: NodeId | None = Field(None, description="Who influences. Edge events only.")
    target: NodeId | None = Field(None, description="Who is influenced. Edge events only.")
    node: NodeId | None = Field(None, description="Node events only.")
    p: float | None = Field(None, description="The edge's probability, from 0 to 1. It wins over the weights.")
    time: datetime | None = Field(None, description="Unix seconds, Unix milliseconds or ISO 8601 (UTC by default).")

    @field_validator("op", mode="before")
    @classmethod
    def _known_op(cls, value: object) -> str:
        op = "add_edge" if value is None else value.strip().lower() if isinstance(value, str) else None
        if op is None or op not in OP_CODES:
            raise InputError(f"op is {quoted(value)}, but must be one of {', '.join(OPS)}")
        return op

    @field_validator("source", "target", "node", mode="before", json_schema_input_type=NodeId | int | None)
    @classmethod
    def _id_as_text(cls, value: object, info: ValidationInfo) -> str | None:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, Integral) and not isinstance(value, bool):
            return str(value)
        raise InputError(f"{info.field_name} is {quoted(value)}, but an id must be a string or an integer")

    @field_validator("p", mode="before", json_schema_input_type=Annotated[float, Field(ge=0, le=1)] | None)
    @classmethod
    def _probability(cls, value: object) -> float | None:
        if value is None:
            return None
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
        elif self.source is None or self.target is None:
            raise InputError(f"{self.op} needs a source and a target")
        elif self.op == "update_edge" and self.p is None:
            raise InputError("update_edge needs a p")
        return self


def parse_event(data: bytes | str | Mapping[str, Any]) -> Event:
    """Read one event from JSON or from a mapping. Raises `InputError`, with the cause, for anything else."""
    try:
        return Event.model_validate_json(data) if isinstance(data, bytes | str) else Event.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error)) from None
