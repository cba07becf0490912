"""A column of times, in any common spelling, as instants. What `nfamily.times` reads, this reads alike."""

from contextlib import suppress

import polars as pl

from nfamily.errors import InputError
from nfamily.times import EARLIEST, LATEST, MILLISECONDS_FROM, parse_instant

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-][01][0-9]:[0-5][0-9])$"
_CLOCK = (
    r"(?:\s+at\s+|[t\s:])(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9])(?:[.,](?P<fraction>[0-9]+))?)?\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[+-])(?P<zone_hour>[01][0-9]|2[0-3])(?::?(?P<zone_minute>[0-5][0-9]))?)?(?:\s+utc)?(?:\s|$)"
)
_WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_MONTH = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# The shape of a date whose parts are set apart by single spaces, and how to read it.
_PLAIN_DATES = {
    r"^\d{4} \d\d? \d\d?$": "%Y %m %d",
    r"^\d{4} [a-z]{3} \d\d?$": "%Y %b %d",
    r"^\d\d? [a-z]{3} \d{4}$": "%d %b %Y",
    r"^\d\d? [a-z]{3} \d\d$": "%d %b %y",
    r"^[a-z]{3} \d\d? \d{4}$": "%b %d %Y",
}


def read_times(values: pl.Series) -> pl.DataFrame:
    """Columns `day_first` and `month_first`, which differ only for dates such as 01/02/2026. Null is no time."""
    if values.dtype in (pl.Datetime, pl.Date):
        instants = values.dt.epoch("ms")
    elif values.dtype.is_numeric():
        instants = _from_numbers(values.cast(pl.Float64))
    else:
        values = values.cast(pl.String)
        instants = _from_numbers(values.cast(pl.Float64, strict=False))
    times = pl.DataFrame({"day_first": instants, "month_first": instants})
    if values.dtype == pl.String:
        for read in (_from_iso, _from_spellings, _one_by_one):
            unread = values.is_not_null() & times["day_first"].is_null() & times["month_first"].is_null()
            if not unread.any():
                break
            found, rows = read(values.filter(unread).rename("text")), unread.arg_true()
            times = pl.DataFrame([column.clone().scatter(rows, found[column.name]) for column in times])
    return times.select(pl.when(pl.col(order).is_between(EARLIEST, LATEST)).then(order) for order in times.columns)


def _from_numbers(numbers: pl.Series) -> pl.Series:
    milliseconds = numbers.zip_with(numbers.abs() >= MILLISECONDS_FROM, (numbers * 1000).round(3))
    return milliseconds.floor().cast(pl.Int64, strict=False)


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
        lower.str.replace(_CLOCK, " ")
        .str.replace(_WEEKDAY, "")
        .str.replace(_MONTH, "$1")
        .str.replace(r"(\d)(st|nd|rd|th)\b", "$1")
        .str.replace_all(r"[\s,./-]+", " ")
        .str.strip_chars()
    )
    parts = (
        text.to_frame()
        .select(
            clock=lower.str.extract_groups(_CLOCK),
            date=date,
            # With dashes, 26-03-01 is as likely to begin with its year.
            dashed=lower.str.contains(r"^\d\d?-\d\d?-\d\d(\D|$)"),
        )
        .unnest("clock")
    )

    def midnight(shapes: dict[str, str]) -> pl.Expr:
        return pl.coalesce(
            pl.when(pl.col("date").str.contains(shape) & ~pl.col("dashed")).then("date").str.to_date(form, strict=False)
            for shape, form in shapes.items()
        ).dt.epoch("ms")

    def ordered(form: str) -> pl.Expr:
        return midnight({r"^\d\d? \d\d? \d{4}$": f"{form} %Y", r"^\d\d? \d\d? \d\d$": f"{form} %y"})

    return parts.with_columns(plain=midnight(_PLAIN_DATES), clock=_since_midnight()).select(
        day_first=pl.coalesce("plain", ordered("%d %m")) + pl.col("clock"),
        month_first=pl.coalesce("plain", ordered("%m %d")) + pl.col("clock"),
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
