"""From the body of a post to records for the log. A bad event costs no other."""

from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from nfamily.errors import InputError, quoted
from nfamily.events.event import parse_event
from nfamily.events.json_text import parse_json
from nfamily.transport.log import encode_event
from nfamily_service.limits import MAX_EVENTS, MAX_NESTING


class Rejection(BaseModel):
    """An event that was not taken."""

    index: int = Field(description="Its place in the request, from 0. Blank lines do not count.")
    error: str


def read_events(body: bytes, *, lines: bool = False) -> tuple[list[bytes], list[Rejection]]:
    """The good events as records, and the bad ones. `lines` says that the sender called the body NDJSON.

    Raises `InputError` for a body in which no events can be told apart.
    """
    items = _split(body, lines)
    if not items:
        raise InputError("the body holds no event; send a JSON object, an array of them, or one a line")
    if len(items) > MAX_EVENTS:
        raise HTTPException(413, f"the body has more than the limit of {MAX_EVENTS:,} events; send it in parts")
    records, rejected = [], []
    for index, item in enumerate(items):
        try:
            fields = _parse(item) if isinstance(item, bytes) else item
            if not isinstance(fields, dict):
                raise InputError(f"an event must be a JSON object, but this is {quoted(fields)}")
            records.append(encode_event(parse_event(fields)))
        except InputError as error:
            rejected.append(Rejection(index=index, error=str(error)))
    return records, rejected


def _split(body: bytes, lines: bool) -> list[object]:
    """Each event: parsed, or as the bytes of its line."""
    try:
        whole = _parse(body)
    except InputError:
        # Read by lines, an array that was cut short would pass in part.
        if body.lstrip().startswith(b"[") and not lines:
            raise
        return [line for line in body.splitlines() if line.strip()]
    return whole if isinstance(whole, list) else [whole]


def _parse(text: bytes) -> object:
    try:
        return parse_json(text)
    except InputError as error:
        cause = str(error).removeprefix("Invalid JSON: ")
    if cause.startswith("recursion limit"):
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    hint = "; put each event on its own line (curl keeps lines with --data-binary)" if "trailing char" in cause else ""
    raise InputError(f"invalid JSON: {cause}{hint}")
