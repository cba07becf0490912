"""A file's cells, read a column at a time for `check_columns`. `Event` puts the cause of a failure into words."""

import json
from collections.abc import Callable
from contextlib import suppress
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_OP, Cells, Mask, check_columns, is_among
from nfamily.events.event import ADD_EDGE, parse_event
from nfamily.events.fields import FIELDS, OP_CODES, TRUTH, Extras, is_lenient
from nfamily.events.json_text import is_whole_text
from nfamily.ingest.files import tags
from nfamily.ingest.files.dates import read_times

_REMEDIES = {
    "p": "; if this column is no probability, name the columns with --fields, or drop it with --fields p=",
    "weight": "; if this column is no count, name another with --fields weight=…",
    "tags": "; if this column holds no tags, name another with --fields tags=…",
    "time": "; if this column is no time, drop it with --fields time=",
    "op": "; if this column is no op, drop it with --fields op=",
    "Invalid JSON text": "; if the text is not UTF-8, give --encoding",
}
_DTYPES = {str: pl.String, int: pl.Int64, float: pl.Float64, bool: pl.Boolean}


class _Reader(NamedTuple):
    """For one kind of field."""

    plain: set[type]  # the Python values that a cell can spell; any other is left to `Event`
    values: Callable[[pl.Series], pl.Series] = lambda cells: cells  # null where a cell holds none
    measures: Callable[[pl.Series], pl.Series] = lambda values: values
    spell: Callable[[Any], str] = str


def _words(cells: pl.Series, meanings: dict[str, Any], dtype: type[pl.DataType]) -> pl.Series:
    return cells.str.strip_chars().str.to_lowercase().replace_strict(meanings, default=None, return_dtype=dtype)


_READERS = {
    "op": _Reader({str}, lambda cells: _words(cells.fill_null("add_edge"), OP_CODES, pl.UInt8).fill_null(NO_OP)),
    "id": _Reader({str, int}, measures=lambda values: values.str.len_chars()),
    "text": _Reader({str, int}, measures=lambda values: values.str.len_chars()),
    "number": _Reader({str, int, float}, lambda cells: cells.cast(pl.Float64, strict=False)),
    "flag": _Reader({str, bool}, lambda cells: _words(cells, TRUTH, pl.Boolean), lambda values: values.cast(pl.UInt8)),
    "tags": _Reader({str, int, list, tuple}, tags.checked, lambda values: values.str.len_bytes() * 0, tags.spelled),
    "time": _Reader({str}),  # See `with_times`: only all of them together tell the day from the month.
}


class Checked(NamedTuple):
    op: NDArray[np.uint8]
    values: dict[str, pl.Series]  # of the other fields but the time; null where the op does not read them
    is_valid: Mask


def to_cells(name: str, values: list[Any]) -> pl.Series:
    """One field of parsed records, as a table would have it. Null where a value is not plain."""
    kind, types = FIELDS[name].kind.name, set(map(type, values)) - {NoneType}
    plain, spell = _READERS[kind].plain, _READERS[kind].spell
    if types.isdisjoint(plain):
        return pl.Series(name, dtype=pl.String).extend_constant(None, len(values))
    if len(types) == 1 and types <= _DTYPES.keys() and spell is str:
        with suppress(OverflowError, TypeError, UnicodeError):
            cells = pl.Series(name, values, _DTYPES[types.pop()])
            return cells if kind == "number" else cells.cast(pl.String)
    texts = (spell(value) if type(value) in plain else None for value in values)
    return pl.Series(name, [text if text is None or is_whole_text(text) else None for text in texts], pl.String)


def check_cells(rows: pl.DataFrame, instants: pl.Series | None = None, extras: Extras = ()) -> Checked:
    """The time counts only if its `instants` are given."""
    op = _READERS["op"].values(rows["op"]).to_numpy() if "op" in rows else np.full(len(rows), ADD_EDGE, np.uint8)
    values, cells = {}, {}
    if instants is not None:
        cells["time"] = Cells(rows["time"].is_not_null().to_numpy(), instants.to_numpy())
    for name, field in FIELDS.items():
        if name not in rows or name in ("op", "time"):
            continue
        reader = _READERS[field.kind.name]
        read = reader.values(rows[name])
        counts, measures = is_among(op, field.ops), reader.measures(read)
        if is_lenient(name, extras):
            counts &= measures.is_between(*field.kind.limits).fill_null(False).to_numpy()
        else:
            cells[name] = Cells(rows[name].is_not_null().to_numpy(), measures.to_numpy())
        values[name] = read if counts.all() else read.zip_with(pl.Series(counts), read.clear(len(read)))
    return Checked(op, values, check_columns(op, cells))


def with_times(rows: pl.DataFrame, order: str | None) -> pl.DataFrame:
    """Add the time in both orders. `order` is `day-first` or `month-first`, if the user has said which."""
    rows = rows if "time" in rows else rows.with_columns(time=pl.lit(None, pl.String))
    rows = rows.with_columns(*read_times(rows["time"]))
    if "instant" in rows:
        rows = rows.with_columns(pl.col("day_first", "month_first").fill_null(pl.col("instant")))
    if order:
        chosen = pl.col(order.replace("-", "_"))
        rows = rows.with_columns(day_first=chosen, month_first=chosen)
    return rows


def cause_of(row: dict[str, Any], order: str | None, extras: Extras) -> str:
    """Why a row with its times is not valid, and what to do about it."""
    has_time = row["day_first"] is not None or row["month_first"] is not None
    row = row | {"tags": json.loads(row["tags"])} if row.get("tags") else row
    try:
        if not row.get("error"):
            parse_event(row | {"time": None} if has_time else row, extras)
        cause: str = row.get("error") or f"time is {quoted(row['time'])}, which is no date"
    except InputError as error:
        cause = str(error)
    if order and cause.startswith("time "):
        cause += f" (--dates says that dates are {order})"
    return cause + next((remedy for start, remedy in _REMEDIES.items() if cause.startswith(f"{start} ")), "")
