"""Numbers that count years, or a spreadsheet's days. As Unix seconds they would all fall on 1 January 1970."""

import logging
from collections.abc import Sequence

import polars as pl

from nfamily.ingest.files.columns.names import plain
from nfamily.ingest.files.columns.samples import Column

log = logging.getLogger("nfamily")

_YEARS = (1800, 2100)
# Spreadsheets count days from 1900. The first is 1 January 1970.
_DAYS = (25_569, 73_051)
# Seconds since midnight look the same, so unless the name speaks of dates only the years 1990 to 2040 pass.
_LIKELY_DAYS = (32_874, 51_136)
_DAY = 86_400_000


def calendar_unit(numbers: Sequence[float] | pl.Series, column: Column) -> str | None:
    """`years` or `days`, if every one of `numbers`, which stand in `column`, is plausible as such."""
    series = pl.Series(numbers, dtype=pl.Float64).drop_nulls()
    if series.is_empty():
        return None
    if series.is_between(*_YEARS).all() and (series % 1 == 0).all():
        return "years"
    dated = any(word in plain(column.name) for word in ("date", "created", "day"))
    return "days" if series.is_between(*(_DAYS if dated else _LIKELY_DAYS)).all() else None


def from_calendar(numbers: pl.Series, unit: str, name: str) -> pl.Series:
    """The instants at which the years begin, or for which the day numbers stand."""
    taken = "years" if unit == "years" else "a spreadsheet's day numbers"
    log.warning("%s: the times are taken for %s; if they are seconds, give --dates unix", name, taken)
    if unit == "years":
        return pl.select(pl.date(pl.lit(numbers.cast(pl.Int32)), 1, 1).dt.epoch("ms")).to_series()
    return ((numbers - _DAYS[0]) * _DAY).round().cast(pl.Int64)
