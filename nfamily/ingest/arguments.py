"""What a Python program may hand to a tracker, checked before any of it is taken."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Integral, Real
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from nfamily.errors import InputError, explain, quoted
from nfamily.events.batch import EventBatch
from nfamily.events.event import Event, parse_event
from nfamily.events.fields import Extras
from nfamily.events.ids import checked_id
from nfamily.events.times import EARLIEST, LATEST, to_instant
from nfamily.questions.schemas import ContainQuestion, PlanQuestion
from nfamily.settings import Settings

Events = EventBatch | Event | Mapping[str, Any] | Iterable[Event | Mapping[str, Any]]
Ids = str | int | Iterable[str | int]
Question = TypeVar("Question", bound=BaseModel)


def checked_events(
    events: Any, settings: Settings | None = None, extras: Extras = (), *, fold_case: bool = False
) -> EventBatch | list[Event]:
    """With `settings`, a frame earns a hint if its columns' names speak against their direction."""
    if type(events) is Event:
        return [parse_event(events, extras) if extras else events]
    if type(events) is list:
        return _each_checked(events, extras)
    if isinstance(events, EventBatch):
        return events
    if isinstance(events, Mapping | str | bytes):
        return [parse_event(events, extras)]
    if any(kind.__module__.startswith(("networkx", "pandas", "polars")) for kind in type(events).__mro__):
        from nfamily.ingest.files.objects import to_batch  # Polars is slow to import.

        reverse = None if settings is None or settings.undirected else settings.reverse
        return to_batch(events, reverse=reverse, extras=extras, fold_case=fold_case)
    if not isinstance(events, Iterable):
        raise InputError(
            f"{quoted(events)} holds no events; give an event, a dict, a list of those, a graph or a frame"
        )
    return _each_checked(events, extras)


def _each_checked(events: Iterable[Any], extras: Extras) -> list[Event]:
    checked = []
    for index, event in enumerate(events):
        try:
            checked.append(event if type(event) is Event and not extras else parse_event(event, extras))
        except InputError as error:
            raise InputError(f"event {index}: {error}") from None
    return checked


def as_batch(events: EventBatch | list[Event]) -> EventBatch:
    return events if isinstance(events, EventBatch) else EventBatch.from_events(events)


def checked_ids(ids: Ids, name: str) -> list[str]:
    """One id or many, as text."""
    listed = ids if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    return [checked_id(node, name) for node in listed]


def checked_plan(**parts: Any) -> PlanQuestion:
    """Takes ids and maps in the forms that Python has for them, such as sets, arrays and a pandas Series of costs."""
    for name in ("include", "exclude", "audience", "costs"):
        given = parts[name]
        if isinstance(given, Mapping) or (name == "costs" and hasattr(given, "items")):
            parts[name] = {checked_id(node, name): amount for node, amount in given.items()}
        elif given is not None:
            parts[name] = checked_ids(given, name)
    return _checked_question(PlanQuestion, **parts)


def checked_containment(sources: Ids, k: int | None, exclude: Ids | None) -> ContainQuestion:
    excluded = None if exclude is None else checked_ids(exclude, "exclude")
    return _checked_question(ContainQuestion, sources=checked_ids(sources, "sources"), k=k, exclude=excluded)


def _checked_question(kind: type[Question], **parts: Any) -> Question:
    try:
        return kind(**parts)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def checked_count(count: object, name: str, least: int) -> int:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{name} is {quoted(count)}, but must be a whole number from {least}")
    return int(count)


def checked_instant(instant: object) -> int:
    milliseconds = to_instant(instant) if isinstance(instant, datetime) else instant
    if not isinstance(milliseconds, Real) or not EARLIEST <= float(milliseconds) <= LATEST:
        raise InputError(
            f"the time is {quoted(instant)}, but must be a datetime or Unix milliseconds within the years 1000 to 9000"
        )
    return int(float(milliseconds) // 1)
