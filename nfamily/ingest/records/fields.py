"""`--fields`: which column or JSON member is which field of an event."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from nfamily.errors import InputError, quoted
from nfamily.events.event import Event, parse_event, require_object
from nfamily.events.fields import FIELDS, LABELS, Extras, fields_with

# With an author, a record is no event but a post: see `posts`.
POST_FIELDS = ("author", "post", "parent", "text")


def parse_fields(text: str | None, extras: Extras = ()) -> dict[str, str]:
    """Read `source=user,target=post.author`. An empty name, as in `p=`, says that the input has no such field.

    An extra field that is not switched on is left out.
    """
    fields: dict[str, str] = {}
    for pair in filter(str.strip, (text or "").split(",")):
        field, equals, name = pair.partition("=")
        field = field.strip().lower()
        if not equals or field not in (*FIELDS, *POST_FIELDS):
            raise InputError(
                f"--fields has {quoted(pair)}, but takes pairs such as source=user,target=author "
                f"for the fields {', '.join(fields_with(extras))}, or for those of a post: {', '.join(POST_FIELDS)}"
            )
        if field in fields:
            raise InputError(f"--fields names {field} twice")
        fields[field] = name.strip()
    named = {field for field, name in fields.items() if name}
    if not named.isdisjoint(POST_FIELDS):
        _check_post_fields(named)
    counting = (*fields_with(extras), *named.intersection([*POST_FIELDS, "source_label"] if "author" in named else []))
    return {field: name for field, name in fields.items() if field in counting}


def _check_post_fields(named: set[str]) -> None:
    if "author" not in named:
        raise InputError(f"--fields names {min(named.intersection(POST_FIELDS))}, so it also needs the post's author=…")
    if strangers := named & {"op", "target", "node"}:
        raise InputError(f"--fields names an author, to whom each edge of a post leads, so leave out {min(strangers)}")
    if "parent" in named and "post" not in named:
        raise InputError("--fields names a parent, so it also needs post=…, the id by which a post is a parent")
    if named.isdisjoint(["parent", "text", "source"]):
        raise InputError(
            "--fields names an author, but not whom a post answers: add post=…,parent=…, text=… or source=…"
        )


def with_labels(extras: Extras, preset: str | None, fields: Mapping[str, str]) -> Extras:
    """A preset labels the ends of its edges. That holds unless `fields` takes the ends from elsewhere."""
    are_its_own = preset not in (None, "debezium") and all(path_of(end, fields) == end for end in ("source", "target"))
    return tuple(dict.fromkeys((*extras, *LABELS))) if are_its_own else extras


def path_of(field: str, fields: Mapping[str, str]) -> str:
    """Where `remap` looks for a field. Empty if nowhere."""
    return fields.get(field, "" if field in fields.values() else field)


def remap(record: Mapping[str, Any], fields: Mapping[str, str]) -> dict[str, Any]:
    """The record under an event's names. A field that `fields` leaves out keeps its own, unless another took it."""
    named = {}
    for field in FIELDS:
        if field in fields:
            named[field] = look_up(record, path) if (path := fields[field]) else None
        elif field in record and field not in fields.values():
            named[field] = record[field]
    return named


def look_up(value: Any, path: str) -> Any:
    """The member at a dotted path, or None. Any name may itself hold dots; a number picks from a list, from 1."""
    if isinstance(value, dict):
        if path in value:
            return value[path]
        for name, rest in _splits(path):
            if name in value and (member := look_up(value[name], rest)) is not None:
                return member
    elif isinstance(value, list):
        step, dot, rest = path.partition(".")
        if step.isdecimal() and 1 <= int(step) <= len(value):
            return look_up(value[int(step) - 1], rest) if dot else value[int(step) - 1]
    return None


@lru_cache(maxsize=1024)
def _splits(path: str) -> tuple[tuple[str, str], ...]:
    return tuple((path[:place], path[place + 1 :]) for place, character in enumerate(path) if character == ".")


def to_event(record: object, fields: Mapping[str, str], extras: Extras = ()) -> Event:
    """The event in a parsed record. Raises `InputError`, with the cause, if there is none."""
    named = remap(require_object(record), fields) if fields else require_object(record)
    try:
        return parse_event(named, extras)
    except InputError as error:
        absent = [quoted(path) for field, path in fields.items() if path and named[field] is None]
        raise InputError(f"{error} (the record has no {' or '.join(absent)})" if absent else str(error)) from None
