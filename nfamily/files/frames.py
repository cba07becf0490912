"""Typed columns, from Parquet, a data frame or a graph's attributes."""

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.files.collector import Collector, Contents
from nfamily.files.columns.choice import UNDIRECTED, Column, choose_columns, report_columns
from nfamily.files.options import ReadOptions
from nfamily.records.fields import FIELDS, parse_fields

_ROWS_AT_ONCE = 1 << 20
_SAMPLE_ROWS = 1000


def read_frame(frame: pl.DataFrame | pl.LazyFrame, name: str, options: ReadOptions) -> Contents:
    collector = Collector(name, options, unit="row")
    try:
        add_frame(collector, frame.lazy(), name, parse_fields(options.fields))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0]}") from None
    return collector.finish()


def add_frame(
    collector: Collector, frame: pl.LazyFrame, name: str, fields: dict[str, str], *, undirected: bool = False
) -> None:
    while nested := [column for column, dtype in frame.collect_schema().items() if dtype == pl.Struct]:
        frame = frame.unnest(pl.selectors.by_name(nested), separator=".")
    sample = frame.head(_SAMPLE_ROWS).collect()
    if sample.is_empty():
        return
    columns = [
        Column(column.name, [str(value) for value in column.to_list() if value is not None]) for column in sample
    ]
    chosen = choose_columns(columns, fields, name)
    report_columns(columns, chosen, name)
    used = (_typed(role, place, sample.to_series(place), name) for role, place in chosen.items())
    whole = frame.select(used).collect()
    for start in range(0, len(whole), _ROWS_AT_ONCE):
        part = whole.slice(start, _ROWS_AT_ONCE).with_columns(position=pl.int_range(pl.len()) + start + 1)
        rows = select_fields(_whole_ids(part, chosen), chosen)
        collector.add(rows.with_columns(undirected=True) if undirected else rows)


def select_fields(cells: pl.DataFrame, chosen: dict[str, int]) -> pl.DataFrame:
    """From columns named by their place to what `Collector` takes."""
    columns = {field: pl.col(str(chosen[field])) for field in FIELDS if field in chosen}
    if "clock" in chosen:
        parts = (columns["time"], pl.col(str(chosen["clock"])))
        columns["time"] = pl.coalesce(pl.concat_str(parts, separator=" "), columns["time"].cast(pl.String))
    if "type" in chosen:
        columns["undirected"] = pl.col(str(chosen["type"])).str.to_lowercase().is_in(UNDIRECTED).fill_null(False)
    return cells.select("position", "error", **columns)


def _typed(role: str, place: int, sample: pl.Series, name: str) -> pl.Expr:
    column, dtype = pl.nth(place).alias(str(place)), sample.dtype
    if dtype.is_nested() or dtype in (pl.Object, pl.Boolean, pl.Duration):
        raise InputError(f"{name}: {quoted(sample.name)} holds {dtype}, which is no {role}; name another with --fields")
    if dtype.is_float():
        return column.fill_nan(None)  # NumPy and pandas have no other word for "missing".
    if role in ("p", "time") and (dtype.is_numeric() or (role == "time" and dtype in (pl.Datetime, pl.Date))):
        return column
    return column.cast(pl.String)


def _whole_ids(part: pl.DataFrame, chosen: dict[str, int]) -> pl.DataFrame:
    """A column of integers with a gap becomes floats in pandas. Those that are still exact are ids."""
    part = part.with_columns(error=pl.lit(None, pl.String))
    for role, place in chosen.items():
        column = pl.col(str(place))
        if role in ("p", "time") or not (dtype := part.schema[str(place)]).is_float():
            continue
        inexact = (column != column.floor()) | (column.abs() >= (2**53 if dtype == pl.Float64 else 2**24))
        cause = pl.format(f"{role} is {{}}, but an id must be a string or an integer", column)
        part = part.with_columns(
            column.cast(pl.Int64, strict=False).cast(pl.String), error=pl.when(inexact).then(cause).otherwise("error")
        )
    return part
