"""`parse_instant` for a column of JSON values in the usual spellings: Unix times, and ISO 8601 to the second."""

import numpy as np

from nfamily.compiled import NONE, Longs, kernel
from nfamily.events.batch import NO_TIME
from nfamily.events.spans import Bytes, Spans
from nfamily.events.times import EARLIEST, LATEST, MILLISECONDS_FROM
from nfamily.ingest.records.members import byte_at, digits_end

_QUOTE, _POINT, _PLUS, _MINUS, _COLON, _SPACE, _T, _Z, _ZERO = b'".+-: TZ0'
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365)
_DAYS_BEFORE_1970 = 719_162
_LARGEST = 9 * 10**18  # It fits in 64 bits.
# Below this many seconds, a float is within half a microsecond of its digits.
_EXACT_SECONDS = 2**32


@kernel
def _number(text: Bytes, at: int, digits: int, least: int, most: int) -> int:
    """The number that has so many digits at `at`. `NONE` if there is none, or if it is out of range."""
    number = 0
    for place in range(at, at + digits):
        digit = byte_at(text, place) - _ZERO
        if not 0 <= digit <= 9 or number > most // 10:
            return NONE
        number = 10 * number + digit
    return number if least <= number <= most else NONE


@kernel
def _decimals(text: Bytes, at: int, end: int, places: int) -> int:
    """The first `places` of the digits from `at` to `end`, filled up with zeros."""
    number = 0
    for place in range(at, at + places):
        number = 10 * number + (byte_at(text, place) - _ZERO if place < end else 0)
    return number


@kernel
def _from_digits(text: Bytes) -> int:
    end = digits_end(text, 0)
    number = _number(text, 0, end, 0, _LARGEST)
    if number == NONE:
        return NO_TIME
    if end == len(text):
        instant = number * 1000 if number < MILLISECONDS_FROM else number
        for _ in range(2):  # It may be in microseconds, or in nanoseconds.
            instant = instant // 1000 if instant > LATEST else instant
        return instant
    if byte_at(text, end) != _POINT or digits_end(text, end + 1) != len(text) or number >= _EXACT_SECONDS:
        return NO_TIME
    milliseconds, microseconds = divmod(_decimals(text, end + 1, len(text), 6), 1000)
    # Just below a whole millisecond, the float's rounding decides.
    return NO_TIME if microseconds == 999 else number * 1000 + milliseconds


@kernel
def _day(text: Bytes) -> int:
    """The days from 1970 to the date that `text` begins with."""
    year, month = _number(text, 0, 4, 1, 9999), _number(text, 5, 2, 1, 12)
    if year == NONE or month == NONE or not byte_at(text, 4) == byte_at(text, 7) == _MINUS:
        return NO_TIME
    leap_day = int(year % 4 == 0 and (year % 100 != 0 or year % 400 == 0))
    first = _DAYS_BEFORE_MONTH[month - 1] + leap_day * (month > 2)
    day = _number(text, 8, 2, 1, _DAYS_BEFORE_MONTH[month] + leap_day * (month > 1) - first)
    years = year - 1
    days = 365 * years + years // 4 - years // 100 + years // 400 + first + day - 1
    return NO_TIME if day == NONE else days - _DAYS_BEFORE_1970


@kernel
def _minutes(text: Bytes, at: int) -> int:
    """Those in the `HH:MM` at `at`, or `NONE`."""
    hour, minute = _number(text, at, 2, 0, 23), _number(text, at + 3, 2, 0, 59)
    return NONE if min(hour, minute) == NONE or byte_at(text, at + 2) != _COLON else 60 * hour + minute


@kernel
def _from_date(text: Bytes) -> int:
    """`2026-03-01T12:00:00`, which decimals and a zone may follow."""
    day, minutes, second = _day(text), _minutes(text, 11), _number(text, 17, 2, 0, 59)
    is_punctuated = byte_at(text, 10) in (_T, _SPACE) and byte_at(text, 16) == _COLON
    if day == NO_TIME or min(minutes, second) == NONE or not is_punctuated:
        return NO_TIME
    end = digits_end(text, 20) if byte_at(text, 19) == _POINT else 19
    sign, zone = byte_at(text, end), _minutes(text, end + 1)
    if sign in (_PLUS, _MINUS) and zone != NONE and end + 6 == len(text):
        minutes += zone if sign == _MINUS else -zone
    elif end + int(sign == _Z) != len(text):
        return NO_TIME
    return ((day * 1440 + minutes) * 60 + second) * 1000 + _decimals(text, 20, end, 3)


@kernel
def _read_instants(data: Bytes, starts: Longs, sizes: Longs, instants: Longs) -> None:
    for row in range(len(starts)):
        quoted = int(sizes[row] > 0 and data[starts[row]] == _QUOTE)
        text = data[starts[row] + quoted : starts[row] + sizes[row] - quoted]
        instant = _from_date(text) if byte_at(text, 4) == _MINUS else _from_digits(text)
        instants[row] = instant if EARLIEST <= instant <= LATEST else NO_TIME


def read_instants(spelled: Spans) -> Longs:
    """`NO_TIME` for a value in any other spelling, and for one that is no time."""
    instants = np.empty(len(spelled), np.int64)
    _read_instants(spelled.data, spelled.starts, spelled.sizes, instants)
    return instants
