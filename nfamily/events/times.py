"""Instants and durations. Inside nfamily both are whole milliseconds, instants counted from the Unix epoch.

The patterns for dates beyond ISO 8601 suit both `re` and Polars, with which a file's column is read in the same way.
"""

import logging
import math
import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from numbers import Integral

from nfamily.errors import InputError, quoted

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)

# As seconds this is the year 5138; as milliseconds, 1973. Smaller numbers are seconds.
MILLISECONDS_FROM = 10**11
# The years 1000 and 9000: a window around any instant between them still has dates for its ends.
EARLIEST = -30_610_224_000_000
LATEST = 221_845_392_000_000

_UNITS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d|w)")
_LONGEST = 36_500 * _UNITS["d"]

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
_LONGEST_DATE = 100


def now() -> int:
    """The wall clock."""
    return time.time_ns() // 1_000_000


def to_datetime(instant: int) -> datetime:
    return EPOCH + instant * MILLISECOND


def to_instant(moment: datetime) -> int:
    """A moment that names no zone is taken as UTC."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // MILLISECOND


def parse_instant(value: object) -> int:
    """Read a Unix time in seconds, milli-, micro- or nanoseconds, a date in any common spelling, or a `datetime`."""
    moment = _number_or_datetime(value) if isinstance(value, str) else value
    if isinstance(moment, datetime):
        instant = to_instant(moment)
    elif type(moment) is int or (isinstance(moment, float) and math.isfinite(moment)):
        instant = _from_number(moment)
    elif isinstance(moment, Integral) and not isinstance(moment, bool):
        instant = _from_number(int(moment))
    elif isinstance(moment, date):
        instant = to_instant(datetime(moment.year, moment.month, moment.day, tzinfo=UTC))
    else:
        raise InputError(f"time is {quoted(value)}, but must be a Unix time or a date, such as ISO 8601")
    if not EARLIEST <= instant <= LATEST:
        raise InputError(f"time is {quoted(value)}, outside the years 1000 to 9000")
    return instant


def _from_number(number: float) -> int:
    """A number that is too large for milliseconds is in microseconds, or failing that in nanoseconds."""
    if abs(number) < MILLISECONDS_FROM:
        # Rounding first keeps 1.001 s, which is 1000.9999… ms as a float, at 1001 ms.
        return math.floor(round(number * 1000, 3))
    instant = math.floor(number)
    for _ in ("microseconds", "nanoseconds"):
        if instant > LATEST:
            instant //= 1000
    return instant


def _number_or_datetime(text: str) -> float | datetime | None:
    # ISO 8601 is the usual text. It also has dates of bare digits, which are numbers here.
    for read in (_from_iso, _from_digits) if text[4:5] == "-" else (_from_digits, _from_iso):
        try:
            return read(text)
        except ValueError:
            continue
    moments = read_date(text)
    if len(moments) > 1 and not re.match(DOTTED, text.strip()):
        raise InputError(f"time is {quoted(text)}, which may have the day or the month first; write the year first")
    return moments[0] if moments else None


def _from_iso(text: str) -> datetime:
    return datetime.fromisoformat(text.strip().upper())


def _from_digits(text: str) -> float:
    """A float cannot hold nanoseconds exactly."""
    return int(text) if text.isdecimal() else float(text)


def parse_duration(value: object, name: str = "a duration") -> int:
    """Read a `timedelta`, or text such as `500ms`, `60s`, `1h` or `7d`."""
    if isinstance(value, timedelta):
        duration = value // MILLISECOND
    elif isinstance(value, str) and (match := _DURATION.fullmatch(value.strip().lower())):
        duration = round(min(float(match[1]), _LONGEST + 1) * _UNITS[match[2]])
        if value.rstrip().endswith("M"):
            logging.getLogger("nfamily").warning(
                "%s is %s, and M is read as minutes; for months, give days, such as 30d", name, quoted(value)
            )
    else:
        raise InputError(f"{name} is {quoted(value)}, but must be a number with a unit: 500ms, 60s, 15m, 1h or 7d")
    if not 1 <= duration <= _LONGEST:
        raise InputError(f"{name} is {quoted(value)}, but must be between 1ms and 100 years")
    return duration


def format_duration(duration: int) -> str:
    """The shortest text that `parse_duration` reads back."""
    return next(f"{duration // size}{unit}" for unit, size in _UNITS.items() if unit != "w" and duration % size == 0)


def read_date(text: str) -> list[datetime]:
    """The moments that `text` may mean: none, one, or two, of which the first has the day before the month."""
    text = text.strip().lower()
    if len(text) > _LONGEST_DATE or re.match(DASHED, text):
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
