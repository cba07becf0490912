"""From the bytes of a topic's JSON records to rows, a column at a time.

It takes the records that `check_columns` finds valid, and leaves all others to `decoding.to_row`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.compiled import NONE
from nfamily.errors import InputError
from nfamily.events.batch import NO_OP, NO_TIME, Cells, Mask, check_columns, is_among, ops_in, optional_column
from nfamily.events.event import ADD_EDGE, ADD_NODE
from nfamily.events.fields import FIELDS, OPS, OPTIONAL, Extras, fields_with
from nfamily.events.spans import MISSING, Spans, TextSpans
from nfamily.events.tags import read_tags
from nfamily.events.texts import Texts
from nfamily.events.times import parse_instant
from nfamily.ingest.records.fields import path_of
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

_INSIDE_A_FIELD = tuple(f"{name}." for name in FIELDS if name not in OPTIONAL)
_OPS = Texts.of(f'"{op}"' for op in OPS)
_MINUS_ZERO = Texts.of(["-0"])
_LONGEST_NUMBER = 100  # bytes; a longer one may not fit a float


def scan(values: Spans, fields: Mapping[str, str], extras: Extras = ()) -> tuple[Mask, Rows]:
    """Which values it takes, and their rows of `DECODED`. The paths in `fields` must be ASCII."""
    counting = fields_with(extras)
    # A field that is not read gets a name that no plain string can spell.
    paths = {name: path_of(name, fields) or '"' for name, field in counting.items() if field.kind.name in _READERS}
    is_taken, members = find_members(values, paths.values())
    if any(fields.values()):
        # `fields` does not apply to an unmarked post, so a record must have a member that shows it to be none.
        telling = [path for path in paths.values() if path in fields.values() and not path.startswith(_INSIDE_A_FIELD)]
        is_taken &= np.any([members[path].kinds != NULL for path in telling], axis=0)

    ops, _ = _ops(members[paths["op"]])
    present, columns, cells = ops_in(ops), {}, {}
    for name, field in counting.items():
        if name == "op" or present.isdisjoint(field.ops):
            continue
        if name not in paths:
            is_taken &= ~is_among(ops, field.ops)
        elif np.count_nonzero((member := members[paths[name]]).kinds):
            if not present.issubset(field.ops):  # It is null where the op does not read it.
                member = Member(member.kinds * is_among(ops, field.ops), member.spelled)
            columns[name], measures = _READERS[field.kind.name](member)
            cells[name] = Cells(member.kinds != NULL, measures)
    is_taken &= check_columns(ops, cells)
    rows = _to_rows(ops, columns)
    rows = rows if is_taken.all() else rows[is_taken]
    for name in columns.keys() & OPTIONAL:
        rows.columns[name] = optional_column(name, rows[name])
    return is_taken, rows


def _to_rows(ops: NDArray[np.uint8], columns: dict[str, Any]) -> Rows:
    no_text = TextSpans.missing(len(ops))
    source, target = columns.get("source", no_text), columns.get("target", no_text)
    if "node" in columns and (is_about_node := ops >= ADD_NODE).any():
        source, target = (_either(is_about_node, columns["node"], end) for end in (source, target))
    return Rows(
        time=columns["time"] if "time" in columns else np.full(len(ops), NO_TIME),
        p=columns["p"] if "p" in columns else np.full(len(ops), np.nan),
        source=source,
        target=target,
        error=no_text,
        op=ops,
        **{name: columns[name] for name in OPTIONAL if name in columns},
    )


def _either(is_first: Mask, first: TextSpans, second: TextSpans) -> TextSpans:
    if first.data is not second.data:
        both = TextSpans.joined([first, second])
        first, second = both[: len(first)], both[len(first) :]
    starts, sizes = np.where(is_first, first.starts, second.starts), np.where(is_first, first.sizes, second.sizes)
    return TextSpans(first.data, starts, sizes)


def _ops(member: Member) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    ops = np.full(len(member.kinds), ADD_EDGE, np.uint8)
    if len(rows := member.kinds.nonzero()[0]):
        codes = find_words(member.spelled[rows], _OPS)
        ops[rows] = np.where(codes == NONE, NO_OP, codes)
    return ops, ops


def _ids(member: Member) -> tuple[TextSpans, NDArray[np.int64]]:
    """Measured in bytes, so that a long id in another script is left."""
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
    sizes = np.where(is_id, ids.sizes, MISSING)
    return TextSpans(ids.data, ids.starts, sizes), sizes


def _numbers(member: Member) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """NaN where the value is no number."""
    kinds, spelled = member
    numbers = np.full(len(kinds), np.nan)
    rows = np.flatnonzero(((kinds == FRACTION) | (kinds == INTEGER)) & (spelled.sizes <= _LONGEST_NUMBER))
    if len(rows) and (parsed := _parsed(spelled[rows])):
        numbers[rows] = parsed
    return numbers, numbers


def _instants(member: Member) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """`NO_TIME` where the value is no time."""
    instants = read_instants(member.spelled)
    if len(rows := np.flatnonzero((instants == NO_TIME) & (member.kinds != NULL))):
        for row, value in zip(rows.tolist(), _parsed(member.spelled[rows]), strict=False):
            with suppress(InputError):
                instants[row] = parse_instant(value)
    return instants, instants


def _tags(member: Member) -> tuple[NDArray[np.object_], NDArray[np.int64]]:
    tags, counts = np.full(len(member.kinds), None), np.full(len(member.kinds), MISSING)
    rows = np.flatnonzero(member.kinds)
    for row, value in zip(rows.tolist(), _parsed(member.spelled[rows]), strict=False):
        try:
            tags[row] = found = read_tags("tags", value)
            counts[row] = len(found)
        except InputError:
            pass
    return tags, counts


# By kind: what gives the values and their measures. A record is left if its op reads a field of another kind.
_READERS: dict[str, Callable[[Member], tuple[Any, NDArray[Any]]]] = {
    "op": _ops,
    "id": _ids,
    "text": _ids,
    "number": _numbers,
    "time": _instants,
    "tags": _tags,
}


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
