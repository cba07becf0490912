"""Dates as people and programs spell them, beyond ISO 8601.

The patterns suit both `re` and Polars, with which `nfamily.ingest.files.dates` reads a whole column in the same way.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

CLOCK = (
    r"(?:\s+at\s+|[t\s:])(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9])(?:[.,](?P<fraction>[0-9]+))?)?\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[+-])(?P<zone_hour>[01][0-9]|2[0-3])(?::?(?P<zone_minute>[0-5][0-9]))?)?(?:\s+utc)?(?:\s|$)"
)
WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
MONTH = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
ORDINAL = r"(\d)(st|nd|rd|th)\b"
SEPARATORS = r"[\s,./-]+"
# With dashes, 26-03-01 is as likely to begin with its year, so it is not read.
DASHED = r"^\d\d?-\d\d?-\d\d(\D|$)"
# No country that writes dots puts the month first.
DOTTED = r"\d+\.\d+\."

# The shape of a date whose parts are set apart by single spaces, and how to read it.
_ONE_WAY = {
    r"^\d{4} \d\d? \d\d?$": "%Y %m %d",
    r"^\d{4} [a-z]{3} \d\d?$": "%Y %b %d",
    r"^\d\d? [a-z]{3} \d{4}$": "%d %b %Y",
    r"^\d\d? [a-z]{3} \d\d$": "%d %b %y",
    r"^[a-z]{3} \d\d? \d{4}$": "%b %d %Y",
}
_DAY_FIRST = {r"^\d\d? \d\d? \d{4}$": "%d %m %Y", r"^\d\d? \d\d? \d\d$": "%d %m %y"}
_MONTH_FIRST = {r"^\d\d? \d\d? \d{4}$": "%m %d %Y", r"^\d\d? \d\d? \d\d$": "%m %d %y"}
SHAPES = (_ONE_WAY, _DAY_FIRST, _MONTH_FIRST)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The patterns take quadratic time on long runs of blanks, and no date is this long.
_LONGEST = 100


def read_date(text: str) -> list[datetime]:
    """The moments that `text` may mean: none, one, or two, of which the first has the day before the month."""
    text = text.strip().lower()
    if len(text) > _LONGEST or re.match(DASHED, text):
        return []
    clock = re.search(CLOCK, text)
    since_midnight = _since_midnight(clock) if clock else timedelta()
    if since_midnight is None:
        return []
    date = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    for pattern, kept in ((WEEKDAY, ""), (MONTH, r"\1"), (ORDINAL, r"\1")):
        date = re.sub(pattern, kept, date, count=1)
    date = re.sub(SEPARATORS, " ", date).strip()
    moments = []
    for form in (form for shapes in SHAPES for shape, form in shapes.items() if re.match(shape, date)):
        with suppress(ValueError, OverflowError):
            moments.append(_midnight(dict(zip(form.split(), date.split(), strict=True))) + since_midnight)
    return list(dict.fromkeys(moments))


def _midnight(parts: dict[str, str]) -> datetime:
    """Not by `strptime`, whose names of months follow the locale."""
    year = int(parts["%Y"]) if "%Y" in parts else 1970 + (int(parts["%y"]) - 70) % 100
    month = int(parts["%m"]) if "%m" in parts else _MONTHS.index(parts["%b"]) + 1
    return datetime(year, month, int(parts["%d"]), tzinfo=UTC)


def _since_midnight(clock: re.Match[str]) -> timedelta | None:
    def number(part: str) -> int:
        return int(clock[part] or 0)

    hour = number("hour")
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    zone = (number("zone_hour") * 60 + number("zone_minute")) * (-1 if clock["sign"] == "-" else 1)
    milliseconds = int((clock["fraction"] or "").ljust(3, "0")[:3])
    return timedelta(hours=hour, minutes=number("minute") - zone, seconds=number("second"), milliseconds=milliseconds)
