"""A column of times, in any common spelling, as instants. What `nfamily.events.times` reads, this reads alike."""

from contextlib import suppress

import polars as pl

from nfamily.errors import InputError
from nfamily.events.dates import CLOCK, DASHED, MONTH, ORDINAL, SEPARATORS, SHAPES, WEEKDAY
from nfamily.events.times import EARLIEST, LATEST, MILLISECONDS_FROM, parse_instant

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-][01][0-9]:[0-5][0-9])$"


def read_times(values: pl.Series) -> pl.DataFrame:
    """Columns `day_first` and `month_first`, which differ only for dates such as 01/02/2026. Null is no time."""
    if values.dtype in (pl.Datetime, pl.Date):
        instants = values.dt.epoch("ms")
    else:
        values = values if values.dtype.is_numeric() else values.cast(pl.String)
        instants = _from_numbers(values)
    times = pl.DataFrame({"day_first": instants, "month_first": instants})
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
    parts = (
        text.to_frame()
        .select(
            clock=lower.str.extract_groups(CLOCK),
            date=date,
            dashed=lower.str.contains(DASHED),
        )
        .unnest("clock")
    )

    def midnight(shapes: dict[str, str]) -> pl.Expr:
        return pl.coalesce(
            pl.when(pl.col("date").str.contains(shape) & ~pl.col("dashed")).then("date").str.to_date(form, strict=False)
            for shape, form in shapes.items()
        ).dt.epoch("ms")

    one_way, day_first, month_first = map(midnight, SHAPES)
    return parts.with_columns(one_way=one_way, clock=_since_midnight()).select(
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
