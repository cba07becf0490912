from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfamily import InputError
from nfamily.events.times import parse_instant
from nfamily.ingest.files.dates import read_times


def times(read, *spellings, **options):
    content = "source;target;time\n" + "".join(f"a;b;{spelling}\n" for spelling in spellings)
    return [event.time for event in read(content, **options)]


@pytest.mark.parametrize(
    "spelling",
    [
        "1773513000",
        "1773513000,0",
        "1.773513e9",
        "1773513000000",
        "1773513000000000",
        "1773513000000000000",
        "2026-03-14T18:30:00Z",
        "2026-03-14t18:30z",
        "2026-03-14 18:30:00.000 UTC",
        "2026-03-14 20:30:00+02",
        "2026-03-15T00:00:00+0530",
        "2026/3/14 18:30",
        "20260314183000",
        "20260314T183000Z",
        "2026-W11-6T18:30",
        "14/03/2026 18:30",
        "3/14/26 6:30 PM",
        "14.03.2026 18:30:00",
        "14-Mar-26 18:30",
        "14 March 2026 at 6:30pm",
        "March 14th, 2026, 18:30",
        "Sat, 14 Mar 2026 13:30:00 -0500",
        "Sat Mar 14 18:30:00 +0000 2026",
        "14/Mar/2026:18:30:00 +0000",
    ],
)
def test_common_spellings_give_one_instant(read, spelling):
    assert times(read, spelling) == [datetime(2026, 3, 14, 18, 30, tzinfo=UTC)]
    if spelling not in ("1773513000,0", "20260314183000"):  # These two need a table around them.
        assert parse_instant(spelling) == 1_773_513_000_000


def test_twelve_on_a_twelve_hour_clock_is_midnight_or_noon(read):
    assert [time.hour for time in times(read, "2026-03-14 12:05 AM", "2026-03-14 12:05 PM")] == [0, 12]


@pytest.mark.parametrize("content", ["from,to,date,time\na,b,2026-03-14,18:30\n", "a b 2026-03-14 18:30\n"])
def test_date_and_time_of_day_may_stand_in_two_columns(read, content):
    assert [event.time for event in read(content)] == [datetime(2026, 3, 14, 18, 30, tzinfo=UTC)]


def test_day_or_month_first_is_asked_and_the_option_settles_it(read):
    with pytest.raises(
        InputError, match=r"line 3: '01/02/2026' may have the day or the month first.*--dates day-first"
    ):
        times(read, "01/01/2026", "01/02/2026")
    assert times(read, "01/02/2026", dates="day-first")[0].month == 2
    assert times(read, "01/02/2026", dates="month-first")[0].month == 1


def test_one_date_that_reads_one_way_settles_the_file(read):
    assert times(read, "01/02/2026", "13/02/2026")[0].month == 2
    assert times(read, "01/02/2026", "02/13/2026")[0].month == 1


def test_dates_with_dots_have_the_day_first(read):
    assert times(read, "01.02.2026")[0].month == 2


def test_file_that_mixes_both_orders_is_refused(read):
    with pytest.raises(InputError, match=r"day first \(line 2: '13/02/2026'\) and the month first \(line 3"):
        times(read, "13/02/2026", "02/13/2026")


@pytest.mark.parametrize(
    "spelling",
    ["2026-02-30", "2026-03-14 25:00", "2026-03-14 18:30 EST", "26-03-14", "18:30", "inf", "3/14/26 18:30 AM"],
)
def test_what_is_no_sure_date_is_refused(read, spelling):
    with pytest.raises(InputError, match="line 2: time is"):
        times(read, spelling)


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        (("1999", "2026.0"), ["1999-01-01 00:00:00", "2026-01-01 00:00:00"]),
        (("46082.770891204", "46083"), ["2026-03-01 18:30:05", "2026-03-02 00:00:00"]),
    ],
)
def test_numbers_may_be_years_or_a_spreadsheets_days_unless_the_user_says_no(read, caplog, numbers, expected):
    assert [f"{time:%F %T}" for time in times(read, *numbers)] == expected
    assert "if they are seconds, give --dates unix" in caplog.text
    assert {time.year for time in times(read, *numbers, dates="unix")} == {1970}


@pytest.mark.parametrize("numbers", [(5, 2000), (31_220, 40_000), (*[40_000] * 2000, 90_000)])
def test_seconds_from_the_start_stay_seconds(read, numbers):
    assert [time.timestamp() for time in times(read, *numbers)] == list(numbers)


@pytest.mark.parametrize(
    ("name", "value", "is_the_time"),
    [
        ("timestamp_utc", "1773513000", True),
        ("eventTimeNs", "1773513000000000000", True),
        ("liked_at", "2026-03-14 18:30", True),
        ("Relationship Date (UTC)", "3/14/2026 18:30", True),
        ("response_time", "250", False),
        ("birth_date", "1990-03-14", False),
    ],
)
def test_time_is_found_under_a_longer_name(read, name, value, is_the_time):
    (event,) = read(f"source,target,{name}\na,b,{value}\n")
    assert event.time == (datetime(2026, 3, 14, 18, 30, tzinfo=UTC) if is_the_time else None)


def test_column_of_old_and_new_account_ids_is_no_time(read):
    accounts = (358_000_000, 1_465_000_000, 799_000_000_000_000_000)
    events = read("".join(f"a,b,{account},2026-03-14 18:30\n" for account in accounts))
    assert {event.time.year for event in events} == {2026}


def test_time_that_was_only_guessed_never_stops_the_read(read, caplog):
    assert [event.time for event in read("source,target,sent_on\na,b,01/02/2026\n")] == [None]
    assert "--dates day-first" in caplog.text
    assert len(read("source,target,sent_on\na,b,2026-03-01\nb,c,2026-03-02\nc,d,unknown\n")) == 3


zones = st.integers(-14 * 60, 14 * 60).map(lambda minutes: timezone(timedelta(minutes=minutes)))
iso = st.builds(
    datetime.isoformat,
    st.datetimes(timezones=st.none() | zones),
    st.sampled_from("T "),
    st.sampled_from(["auto", "hours", "minutes", "milliseconds"]),
)
numbers = st.integers(-(10**15), 10**21) | st.floats() | st.decimals(0, 2 * 10**9, places=3)

spelled = st.builds(
    lambda moment, date, clock: moment.strftime(date + clock),
    st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1), timezones=zones),  # noqa: DTZ001
    st.sampled_from(["%Y/%m/%d", "%d %b %y", "%A, %B %d, %Y", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d-%m-%y", "%Y %b"]),
    st.sampled_from(["", " %H:%M", " %I:%M:%S %p", " at %H:%M:%S.%f %z", " %H:%M %p", " %H:%M CET"]),
)


@given(st.lists(iso | spelled | numbers.map(str), min_size=1, max_size=20))
def test_column_of_times_reads_as_each_event_does(spellings):
    def singly(spelling):
        try:
            return parse_instant(spelling)
        except InputError:
            return None

    for spelling, (day_first, month_first) in zip(spellings, read_times(pl.Series(spellings)).rows(), strict=True):
        readings = [instant for instant in dict.fromkeys((day_first, month_first)) if instant is not None]
        ambiguous = len(readings) == 2 and "/" in spelling
        assert singly(spelling) == (readings[0] if readings and not ambiguous else None)
