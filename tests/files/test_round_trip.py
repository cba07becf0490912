"""A table written in any of the ways that people write them reads back the same, or is refused with its cause."""

import bz2
import csv
import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import polars as pl
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nfamily import InputError
from nfamily.events.times import to_instant
from tests.files.reading import rows

AWKWARD = [
    "007",
    "7",
    "NA",
    "null",
    "1e3",
    "0,5",
    "Li, Bo",
    "a;b",
    "a|b",
    'say "hi"',
    "two\nlines",
    "#tag",
    "=1+1",
    "{x}",
]
ids = (
    st.sampled_from(AWKWARD)
    | st.sampled_from(["José", "Ana Maria", "Иван", "借幌捞规", "source"])
    | st.text("abz019_-.@'", min_size=1, max_size=5)
)
moments = st.integers(10**9, 2 * 10**9).map(lambda seconds: datetime.fromtimestamp(seconds, UTC))
tables = st.lists(st.tuples(ids, ids, st.integers(0, 1000).map(lambda n: n / 1000), moments), min_size=1, max_size=6)

DATES = {
    "%Y-%m-%dT%H:%M:%SZ": None,
    "%Y-%m-%d %H:%M:%S": None,
    "%a, %d %b %Y %H:%M:%S %z": None,
    "%d.%m.%Y %H:%M:%S": None,
    "%d/%m/%Y %H:%M:%S": "day-first",
    "%m/%d/%Y %I:%M:%S %p": "month-first",
    "seconds": None,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1251", "gbk"]


def spelled(moment, form):
    return int(moment.timestamp()) if form == "seconds" else moment.strftime(form)


def as_delimited(draw, table, date_form):
    separator = draw(st.sampled_from(",;\t| "))
    decimal = draw(st.sampled_from(".,"))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    order = draw(st.permutations(range(5)))
    lines = [[case(name) for name in ("source", "target", "p", "time", "op")]]
    for source, target, p, moment in table:
        lines.append([source, target, str(p).replace(".", decimal), spelled(moment, date_form), case("add_edge")])
    text = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    text.write(draw(st.sampled_from(["", "Who follows whom\n\n", "# exported today, by hand\n"])))
    for line in lines:
        writer.writerow(line[place] for place in order)
        text.write(draw(st.sampled_from(["", "", "\n", separator * 4 + "\n"])))
    return text.getvalue()


def as_json(draw, table, date_form):
    records = [{"source": s, "target": t, "p": p, "time": spelled(moment, date_form)} for s, t, p, moment in table]
    if draw(st.booleans()):
        return json.dumps(records, indent=draw(st.sampled_from([None, 2])), ensure_ascii=False)
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def as_parquet(table):
    buffer = io.BytesIO()
    pl.DataFrame(table, schema=["source", "target", "p", "time"], orient="row").write_parquet(buffer)
    return buffer.getvalue()


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.csv", content)
    return buffer.getvalue()


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(tables, st.data())
def test_table_reads_back_the_same_or_is_refused_with_the_option_that_settles_it(read, caplog, table, data):
    draw = data.draw
    date_form, encoding = draw(st.sampled_from(list(DATES))), draw(st.sampled_from(ENCODINGS))
    write = draw(st.sampled_from([as_delimited, as_delimited, as_delimited, as_json, as_parquet]))
    if write is as_parquet:
        content = as_parquet(table)
    else:
        text = write(draw, table, date_form).replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
        if text.encode(encoding, "replace").decode(encoding) != text:
            encoding = "utf-8"
        content = text.encode(encoding)
    content = draw(st.sampled_from([bytes, gzip.compress, bz2.compress, zipped]))(content)
    expected = sorted(((s, t, p, to_instant(moment)) for s, t, p, moment in table), key=lambda row: row[3])

    remedies, options = {"dates": DATES[date_form], "encoding": None if "utf" in encoding else encoding}, {}
    for _ in range(3):
        caplog.clear()
        try:
            found, said = rows(read(content, **options)), caplog.text
        except InputError as error:
            found, said = None, str(error)
        if found == expected:
            return
        # Only what is truly ambiguous may fail, and the message must give the line and the option.
        asked = {name: value for name, value in remedies.items() if value and f"--{name}" in said}
        assert asked, (found, said)
        assert "line " in said or "record " in said
        options |= asked
    assert found == expected
