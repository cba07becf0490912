"""`--fields`: which column or JSON member is which field of an event."""

from collections.abc import Mapping
from typing import Any

from pydantic_core import from_json

from nfamily.errors import InputError, quoted
from nfamily.events import Event, parse_event

FIELDS = ("op", "source", "target", "node", "p", "time")


def parse_fields(text: str | None) -> dict[str, str]:
    """Read `source=user,target=post.author`. An empty name, as in `p=`, says that the input has no such field."""
    fields: dict[str, str] = {}
    for pair in filter(str.strip, (text or "").split(",")):
        field, equals, name = pair.partition("=")
        field = field.strip().lower()
        if not equals or field not in FIELDS:
            raise InputError(
                f"--fields has {quoted(pair)}, but takes pairs such as source=user,target=author "
                f"for the fields {', '.join(FIELDS)}"
            )
        if field in fields:
            raise InputError(f"--fields names {field} twice")
        fields[field] = name.strip()
    return fields


def remap(record: Mapping[str, Any], fields: Mapping[str, str]) -> dict[str, Any]:
    """The record under an event's names. A field that `fields` leaves out keeps its own, unless another took it."""
    taken = fields.values()
    kept = {field: record[field] for field in FIELDS if field in record and field not in taken}
    return kept | {field: look_up(record, path) if path else None for field, path in fields.items()}


def look_up(value: Any, path: str) -> Any:
    """The member at a dotted path, or None. A name may itself hold dots; a number picks from a list, from 1."""
    if isinstance(value, Mapping) and path in value:
        return value[path]
    step, dot, rest = path.partition(".")
    if isinstance(value, Mapping):
        member = value.get(step)
    elif isinstance(value, list) and step.isdecimal() and 1 <= int(step) <= len(value):
        member = value[int(step) - 1]
    else:
        return None
    return look_up(member, rest) if dot else member


def parse_record(data: bytes | str, fields: Mapping[str, str]) -> Event:
    """`parse_event` for JSON that has other names. Raises `InputError`, with the cause, for what is no event."""
    if not fields:
        return parse_event(data)
    try:
        record = from_json(data)
    except ValueError as error:
        raise InputError(f"Invalid JSON: {error}") from None
    if not isinstance(record, dict):
        raise InputError("Input should be an object")
    event = remap(record, fields)
    try:
        return parse_event(event)
    except InputError as error:
        absent = [quoted(path) for field, path in fields.items() if path and event[field] is None]
        raise InputError(f"{error} (the record has no {' or '.join(absent)})" if absent else str(error)) from None
