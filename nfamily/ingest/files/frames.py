"""Typed columns, from Parquet, a data frame or a graph's attributes."""

import io
from typing import NamedTuple

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.fields import FIELDS, Field
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.choice import Choice
from nfamily.ingest.files.columns.samples import Column
from nfamily.ingest.files.exports.recognition import choose
from nfamily.ingest.files.notices import report_columns
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.records import Records
from nfamily.ingest.files.selection import Repeats, Selection

_ROWS_AT_ONCE = 1 << 20
_SAMPLE_ROWS = 1000


def read_parquet(data: bytes, name: str, options: ReadOptions) -> Collector:
    try:
        return read_frame(pl.scan_parquet(io.BytesIO(data)), name, options)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name} cannot be read as Parquet: it is cut short, damaged or encrypted") from None


class Graph(NamedTuple):
    """What a graph knows about the frame of its edges: their fields, which of those it guesses, and each direction."""

    fields: dict[str, str]
    guessed: set[str]
    undirected: pl.Series


def read_frame(frame: pl.LazyFrame, name: str, options: ReadOptions, graph: Graph | None = None) -> Collector:
    """Raises Polars' own errors where the frame is lazy and cannot be had."""
    if options.has_program:
        return _read_as_records(frame.collect(), name, options)
    while nested := [column for column, dtype in frame.collect_schema().items() if dtype == pl.Struct]:
        frame = frame.unnest(pl.selectors.by_name(nested), separator=".")
    sample, unit = frame.head(_SAMPLE_ROWS).collect(), "edge" if graph else "row"
    if sample.is_empty():
        return Collector(name, options, Choice(), unit)
    columns = [Column(column.name, list(map(_text, column.to_list()))) for column in sample]
    choice = choose(columns, graph.fields if graph else options.named, name, options)
    choice.guessed |= graph.guessed if graph else set()
    report_columns(choice, name)
    collector = Collector(name, options, choice, unit)
    selection = Selection(choice, name, options, lists=graph is None)
    # A column that is both `node` and an end is read once.
    roles = {place: role for role, place in choice.places.items()}
    lists = ("source", "source_label", "replied") if "author" in choice.places else ()
    whole = frame.select(
        pl.nth(place).alias(str(place))
        if role in lists and sample.dtypes[place] == pl.List
        else _typed(role, place, sample.to_series(place), name)
        for place, role in roles.items()
    ).collect()
    repeats = Repeats(columns, options.dedupe, name, options.seen) if options.dedupe else None
    are_new = repeats.are_new(frame.select(pl.nth(repeats.places)).collect()) if repeats else None
    collector.duplicates = 0 if are_new is None else int((~are_new).sum())
    for start in range(0, len(whole), _ROWS_AT_ONCE):
        part = whole.slice(start, _ROWS_AT_ONCE).with_columns(position=pl.int_range(pl.len()) + start + 1)
        if are_new is not None:
            part = part.filter(are_new.slice(start, _ROWS_AT_ONCE))
        rows = selection.rows(_whole_ids(part, choice.places))
        if graph:
            undirected = graph.undirected.gather(rows["position"] - 1)
            rows = rows.with_columns(undirected=undirected | rows["undirected"] if "undirected" in rows else undirected)
        collector.add(rows)
    return collector


def _read_as_records(frame: pl.DataFrame, name: str, options: ReadOptions) -> Collector:
    records = Records(name, options, "row")
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.slice(start, _ROWS_AT_ONCE)
        records.add(part.iter_rows(named=True), range(start + 1, start + len(part) + 1))
    return records.collector


def _text(value: object) -> str:
    return "" if value is None or value != value else str(value)


def _field(role: str) -> Field:
    """A time of day, a direction and the parts of a post are no fields. They are text, as a label is."""
    return FIELDS.get(role, FIELDS["label"])


def _typed(role: str, place: int, sample: pl.Series, name: str) -> pl.Expr:
    column, dtype = pl.nth(place).alias(str(place)), sample.dtype
    if _field(role).kind.name == "flag" and dtype == pl.Boolean:
        return column.cast(pl.String)
    if role == "tags" and dtype == pl.List:
        return column
    if dtype.is_nested() or dtype in (pl.Object, pl.Boolean, pl.Duration):
        if _field(role).is_lenient:
            return pl.lit(None, pl.String).alias(str(place))
        raise InputError(f"{name}: {quoted(sample.name)} holds {dtype}, which is no {role}; name another with --fields")
    if dtype.is_float():
        return column.fill_nan(None)  # NumPy and pandas have no other word for "missing".
    is_moment = role == "time" and dtype in (pl.Datetime, pl.Date)
    if is_moment or (_field(role).kind.name in ("number", "time") and dtype.is_numeric()):
        return column
    return column.cast(pl.String)


def _whole_ids(part: pl.DataFrame, chosen: dict[str, int]) -> pl.DataFrame:
    """A column of integers with a gap becomes floats in pandas. Those that are still exact are ids."""
    part = part.with_columns(error=pl.lit(None, pl.String))
    for role, place in chosen.items():
        column = pl.col(str(place))
        if _field(role).kind.name in ("number", "time") or not (dtype := part.schema[str(place)]).is_float():
            continue
        inexact = (column != column.floor()) | (column.abs() >= (2**53 if dtype == pl.Float64 else 2**24))
        cause = pl.format(f"{role} is {{}}, but an id must be a string or an integer", column)
        if not _field(role).is_lenient:
            part = part.with_columns(error=pl.when(inexact).then(cause).otherwise("error"))
        part = part.with_columns(pl.when(~inexact).then(column).cast(pl.Int64, strict=False).cast(pl.String))
    return part
