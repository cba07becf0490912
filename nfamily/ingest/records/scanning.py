"""The fast form for a topic: from the bytes of JSON records to rows, a column at a time.

`decoding.to_row` defines what an event is. This takes the records that are plainly valid, and leaves it all others.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.compiled import NONE
from nfamily.errors import InputError
from nfamily.events.batch import NO_TIME
from nfamily.events.event import ADD_EDGE, ADD_NODE, MAX_ID_LENGTH, OPS, UPDATE_EDGE, UPDATE_NODE
from nfamily.events.spans import Spans, TextSpans
from nfamily.events.texts import Texts
from nfamily.events.times import parse_instant
from nfamily.ingest.records.instants import read_instants
from nfamily.ingest.records.members import (
    FRACTION,
    INTEGER,
    NULL,
    PLAIN_STRING,
    STRING,
    Member,
    find_members,
    find_words,
)
from nfamily.ingest.records.rows import Rows, packed

Mask = NDArray[np.bool_]

_FIELDS = ("op", "source", "target", "node", "p", "time")
_INSIDE_A_FIELD = tuple(f"{field}." for field in _FIELDS)
_OPS = Texts.of(f'"{op}"' for op in OPS[:UPDATE_NODE])
_MINUS_ZERO = Texts.of(["-0"])
_LONGEST_NUMBER = 100  # bytes; a longer one may not fit a float


def scan(values: Spans, fields: Mapping[str, str]) -> tuple[Mask, Rows]:
    """Which values it takes, and their rows of `DECODED`. The paths in `fields` must be ASCII."""
    # As in `remap`. A field that is not read gets a name that no plain string can spell.
    paths = [fields.get(field, "" if field in fields.values() else field) or '"' for field in _FIELDS]
    is_taken, members = find_members(values, paths)
    op, source, target, node, p, time = (members[path] for path in paths)
    if any(fields.values()):
        # `fields` does not apply to an unmarked post, so a record must have a member that shows it to be none.
        telling = [path for path in paths if path in fields.values() and not path.startswith(_INSIDE_A_FIELD)]
        is_taken &= np.any([members[path].kinds != NULL for path in telling], axis=0)

    ops = np.where(op.kinds == NULL, ADD_EDGE, find_words(op.spelled, _OPS))
    if (is_about_node := ops >= ADD_NODE).any():
        source, target = _either(is_about_node, node, source), _either(is_about_node, node, target)
    (is_source, sources), (is_target, targets) = _ids(source), _ids(target)
    chances, instants = _probabilities(p), _instants(time)
    is_taken &= (ops != NONE) & is_source & is_target & ((time.kinds == NULL) | (instants != NO_TIME))
    is_taken &= np.where(p.kinds == NULL, ops != UPDATE_EDGE, (ops <= UPDATE_EDGE) & (chances >= 0) & (chances <= 1))
    errors = TextSpans.missing(len(values))
    rows = Rows(time=instants, p=chances, source=sources, target=targets, error=errors, op=ops.astype(np.uint8))
    return is_taken, rows if is_taken.all() else rows[is_taken]


def _either(is_first: Mask, first: Member, second: Member) -> Member:
    starts = np.where(is_first, first.spelled.starts, second.spelled.starts)
    sizes = np.where(is_first, first.spelled.sizes, second.spelled.sizes)
    return Member(np.where(is_first, first.kinds, second.kinds), Spans(first.spelled.data, starts, sizes))


def _ids(member: Member) -> tuple[Mask, TextSpans]:
    """Which values are ids, and their text."""
    kinds, spelled = member
    is_plain = kinds == PLAIN_STRING
    is_id = is_plain | (kinds == INTEGER)
    if not is_plain.all():
        is_id &= find_words(spelled, _MINUS_ZERO) == NONE
    ids = TextSpans(spelled.data, spelled.starts + is_plain, spelled.sizes - 2 * is_plain)
    if len(rows := np.flatnonzero(kinds == STRING)) and (texts := _parsed(spelled[rows])):
        places = np.arange(len(ids))
        places[rows], is_id[rows] = len(ids) + np.arange(len(rows)), True
        ids = TextSpans.joined([ids, TextSpans.encoding(texts)])[places]
    return is_id & (ids.sizes > 0) & (ids.sizes <= MAX_ID_LENGTH), ids


def _probabilities(member: Member) -> NDArray[np.float64]:
    """NaN where the value is no number."""
    kinds, spelled = member
    numbers = np.full(len(kinds), np.nan)
    rows = np.flatnonzero(((kinds == FRACTION) | (kinds == INTEGER)) & (spelled.sizes <= _LONGEST_NUMBER))
    if len(rows) and (parsed := _parsed(spelled[rows])):
        numbers[rows] = parsed
    return numbers


def _instants(member: Member) -> NDArray[np.int64]:
    """`NO_TIME` where the value is no time."""
    instants = read_instants(member.spelled)
    if len(rows := np.flatnonzero((instants == NO_TIME) & (member.kinds != NULL))):
        for row, value in zip(rows.tolist(), _parsed(member.spelled[rows]), strict=False):
            with suppress(InputError):
                instants[row] = parse_instant(value)
    return instants


def _parsed(spelled: Spans) -> list[Any]:
    """Members' values, by one call of the JSON library. Empty if it refuses one, such as half an emoji."""
    # A member is followed by a byte at least, whose place the comma takes.
    listed = packed(Spans(spelled.data, spelled.starts, spelled.sizes + 1))
    listed.data[listed.starts + spelled.sizes] = ord(",")
    try:
        values: list[Any] = from_json(b"[%b]" % listed.data[:-1].tobytes(), cache_strings=False)
    except ValueError:
        return []
    return values
