"""A file's times, in any common spelling, as instants. What `nfamily.events.times` reads, this reads alike.

What they mean is known only at the file's end: which of day and month is first, and what numbers count.
"""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_TIME
from nfamily.events.times import (
    CLOCK,
    DASHED,
    DOTTED,
    EARLIEST,
    LATEST,
    MILLISECONDS_FROM,
    MONTH,
    ORDINAL,
    SEPARATORS,
    SHAPES,
    WEEKDAY,
    parse_instant,
    to_datetime,
)
from nfamily.ingest.files.columns.choice import TIME_SET, Choice
from nfamily.ingest.files.columns.names import plain
from nfamily.ingest.files.columns.samples import Column

log = logging.getLogger("nfamily")

_DAY_FIRST, _MONTH_FIRST = pl.col("day_first"), pl.col("month_first")
_KINDS = {
    "day-first": _DAY_FIRST.is_not_null() & _MONTH_FIRST.is_null(),
    "month-first": _DAY_FIRST.is_null() & _MONTH_FIRST.is_not_null(),
    "either": _DAY_FIRST != _MONTH_FIRST,
}

# Numbers may count years, or a spreadsheet's days. As Unix seconds they would all fall on 1 January 1970.
_YEARS = (1800, 2100)
# Spreadsheets count days from 1900. The first is 1 January 1970.
_DAYS = (25_569, 73_051)
# Seconds since midnight look the same, so unless the name speaks of dates only the years 1990 to 2040 pass.
_LIKELY_DAYS = (32_874, 51_136)
_DAY = 86_400_000

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-][01][0-9]:[0-5][0-9])$"


class Timeline:
    """Takes the valid rows that `with_times` gave. With `unix`, every number is a Unix time."""

    def __init__(self, name: str, unit: str, choice: Choice, *, unix: bool) -> None:
        self._name, self._unit, self._column = name, unit, choice.column("time")
        self.is_a_guess = "time" in choice.guessed
        self._examples: dict[str, tuple[int, str]] = {}  # the first date of each kind, with its row
        self._is_settled = False
        self._order_elsewhere: str | None = None  # of day and month, as the files that are read with this one prove it
        may_be_years = calendar_unit(self._column.numbers, self._column) or self._column.mostly(TIME_SET.fullmatch)
        self._keeps_numbers = not unix and bool(may_be_years)
        self._parts: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        for kind in _KINDS.keys() - self._examples.keys():
            if len(found := rows.select("position", "time", _DAY_FIRST, _MONTH_FIRST).filter(_KINDS[kind])):
                self._examples[kind] = (found["position"][0], found["time"][0])
        numbers = {"number": pl.col("time").cast(pl.Float64, strict=False)} if self._keeps_numbers else {}
        self._parts.append(rows.select("day_first", "month_first", **numbers))

    def finish(self, *, fills_gaps: bool = True) -> NDArray[np.int64]:
        """An instant for each row since the last call. With `fills_gaps`, either all are `NO_TIME` or none is."""
        columns = pl.concat(self._parts)
        self._parts.clear()
        try:
            times = columns["month_first" if self._month_is_first() else "day_first"]
        except InputError as error:
            if not self.is_a_guess:
                raise
            log.warning("%s. Until then, %s is not used", error, quoted(self._column.name))
            return np.full(len(columns), NO_TIME)
        if self._keeps_numbers and (unit := calendar_unit(columns["number"], self._column)):
            times = from_calendar(columns["number"], unit, self._name).zip_with(columns["number"].is_not_null(), times)
        # A row with no time stays after every row above it, so it takes the latest time among them.
        if fills_gaps and 0 < times.null_count() < len(times):
            log.info("%s: %s rows have no time, and take the latest one above them", self._name, times.null_count())
            times = times.fill_null(times.cum_max().forward_fill()).fill_null(times.min())
        return times.fill_null(NO_TIME).to_numpy(writable=True)

    def _month_is_first(self) -> bool:
        """One answer for a whole file, from a date that can be read only one way."""
        seen = {kind: f"{self._unit} {row}: {quoted(date)}" for kind, (row, date) in self._examples.items()}
        proven = sorted(seen.keys() - {"either"})
        if len(proven) == 2:
            raise InputError(
                f"{self._name} mixes dates with the day first ({seen['day-first']}) and the month first "
                f"({seen['month-first']}); correct them, or say which are right with --dates"
            )
        if not proven and self._order_elsewhere:
            return self._order_elsewhere == "month-first"
        if self._is_settled:  # A stream asks again and again.
            return proven == ["month-first"]
        self._is_settled = bool(proven) or (bool(seen) and bool(re.match(DOTTED, self._examples["either"][1])))
        if proven:
            log.info("%s: dates are %s (%s)", self._name, proven[0], seen[proven[0]])
        elif self._is_settled:
            log.info("%s: dates with dots are taken as day-first; --dates changes that", self._name)
        elif seen:
            raise InputError(
                f"{self._name} {seen['either']} may have the day or the month first, and no other date settles it; "
                "give --dates day-first or --dates month-first"
            )
        return proven == ["month-first"]


def joined_times(timelines: Sequence[Timeline]) -> NDArray[np.int64]:
    """An instant for each row of several files, one file after the other. Either all are `NO_TIME` or none is."""
    proven = {kind for each in timelines for kind in each._examples} - {"either"}
    for each in timelines if len(proven) == 1 else ():
        (each._order_elsewhere,) = proven
    parts = [each.finish() for each in timelines]
    if timed := [times for times in parts if times[0] != NO_TIME]:
        latest = min(times.min() for times in timed)
        for each, times in zip(timelines, parts, strict=True):
            if times[0] == NO_TIME:
                log.warning(
                    "%s has no times, unlike other files; its events count at %s", each._name, to_datetime(int(latest))
                )
                times[:] = latest
            latest = max(latest, times.max())
    return np.concatenate(parts) if parts[1:] else parts[0]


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


def read_times(values: pl.Series) -> pl.DataFrame:
    """Columns `day_first` and `month_first`, which differ only for dates such as 01/02/2026. Null is no time."""
    if values.dtype in (pl.Datetime, pl.Date):
        instants = values.dt.epoch("ms")
    else:
        values = values if values.dtype.is_numeric() else values.cast(pl.String)
        instants = _from_numbers(values)
    times = _in_either_order(instants)
    if values.dtype == pl.String:
        for read in (_from_iso, _from_spellings, _one_by_one):
            unread = values.is_not_null() & times["day_first"].is_null() & times["month_first"].is_null()
            if not unread.any():
                break
            found, rows = read(values.filter(unread).rename("text")), unread.arg_true()
            times = pl.DataFrame([column.clone().scatter(rows, found[column.name]) for column in times])
    return times.select(pl.when(pl.col(order).is_between(EARLIEST, LATEST)).then(order) for order in times.columns)


def _from_numbers(values: pl.Series) -> pl.Series:
    numbers = values.cast(pl.Float64, strict=False)
    milliseconds = numbers.zip_with(numbers.abs() >= MILLISECONDS_FROM, (numbers * 1000).round(3)).floor()
    if not (finer := (milliseconds > LATEST).fill_null(False)).any():
        return milliseconds.cast(pl.Int64, strict=False)
    # A float cannot hold nanoseconds exactly.
    instants = milliseconds.cast(pl.Int128, strict=False)
    exact = values.cast(pl.Int128, strict=False)
    instants = exact.zip_with(finer & exact.is_not_null(), instants)
    for _ in ("microseconds", "nanoseconds"):
        instants = (instants // 1000).zip_with((instants > LATEST).fill_null(False), instants)
    return instants.cast(pl.Int64, strict=False)


def _in_either_order(instants: pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"day_first": instants, "month_first": instants})


def _from_iso(text: pl.Series) -> pl.DataFrame:
    """The usual spelling, several times faster than the general way."""
    usual = text.set(~text.str.contains(_ISO), None)
    moments = usual.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit="ms", strict=False, cache=False)
    return _in_either_order(moments.dt.epoch("ms"))


def _from_spellings(text: pl.Series) -> pl.DataFrame:
    """Take the clock out; what is left is a date in one of a few shapes."""
    lower = pl.col("text").str.to_lowercase().str.strip_chars()
    date = (
        lower.str.replace(CLOCK, " ")
        .str.replace(WEEKDAY, "")
        .str.replace(MONTH, "$1")
        .str.replace(ORDINAL, "$1")
        .str.replace_all(SEPARATORS, " ")
        .str.strip_chars()
    )
    parts = text.to_frame().select(clock=lower.str.extract_groups(CLOCK), date=date, dashed=lower.str.contains(DASHED))

    def midnight(shapes: dict[str, str]) -> pl.Expr:
        return pl.coalesce(
            pl.when(pl.col("date").str.contains(shape) & ~pl.col("dashed")).then("date").str.to_date(form, strict=False)
            for shape, form in shapes.items()
        ).dt.epoch("ms")

    one_way, day_first, month_first = map(midnight, SHAPES)
    parts = parts.unnest("clock").with_columns(one_way=one_way, clock=_since_midnight())
    return parts.select(
        day_first=pl.coalesce("one_way", day_first) + pl.col("clock"),
        month_first=pl.coalesce("one_way", month_first) + pl.col("clock"),
    )


def _since_midnight() -> pl.Expr:
    def number(part: str) -> pl.Expr:
        return pl.col(part).cast(pl.Int64).fill_null(0)

    half = pl.col("half")
    on_the_dial = pl.when(number("hour") <= 12).then(number("hour") % 12 + (half == "pm") * 12)
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(on_the_dial)
    zone = (number("zone_hour") * 60 + number("zone_minute")) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    milliseconds = pl.col("fraction").str.pad_end(3, "0").str.head(3).cast(pl.Int64).fill_null(0)
    return ((hour * 60 + number("minute") - zone) * 60 + number("second")) * 1000 + milliseconds


def _one_by_one(text: pl.Series) -> pl.DataFrame:
    """The rare corners of ISO 8601, such as week dates."""
    known = {}
    for value in text.unique():
        with suppress(InputError):
            known[value] = parse_instant(value)
    return _in_either_order(text.replace_strict(known, default=None, return_dtype=pl.Int64).cast(pl.Int64))
