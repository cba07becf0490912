import gzip
import logging

import pytest

from nfamily import InputError
from nfamily.backtest import backtest
from nfamily.files import read_events
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from tests.files.reading import edges, rows


@pytest.fixture
def folder(tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="nfamily")

    def fill(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path

    return fill


def test_files_of_any_format_and_columns_are_one_whole_in_time_order(folder):
    graph = 'graph [ directed 1 node [ id 1 label "Ida" ] node [ id 2 ] edge [ source 1 target 2 time 25 ] ]'
    files = {
        "a.csv": "to,from,time\nbo,ana,30\ncy,ana,10\n",
        "b.jsonl.gz": gzip.compress(b'{"source": "bo", "target": "cy", "p": 0.5, "time": 20}\n{"source": "bo"}\n'),
        "c.gml": graph,
    }
    place = folder(files)
    for paths in (place, [place / name for name in files], place.glob("*")):
        events, rejected, *_ = read_file(paths, ReadOptions())
        assert rows(events) == [
            ("ana", "cy", None, 10_000),
            ("bo", "cy", 0.5, 20_000),
            ("1", "2", None, 25_000),
            ("ana", "bo", None, 30_000),
        ]
        assert (rejected, events.labels, len(events.ids)) == (1, {"1": "Ida"}, 5)


def test_folder_is_read_by_name_without_what_is_no_data(folder, caplog):
    data = {f"day{day}.csv": f"source,target\nana,fan{day}\n" for day in (10, 2)} | {"old/day1": "ana fan1\n"}
    empty = {"day3.csv": "", "day4.csv": "source,target\n"}
    place = folder(data | empty | dict.fromkeys(("README.md", "_SUCCESS", ".git/config", "plot.png"), "no data\n"))
    (place / "loop").symlink_to(place)
    assert edges(read_events([place, place / "day2.csv"])) == [("ana", f"fan{day}") for day in (2, 10, 1)]
    assert "passed over '.git', 'README.md', '_SUCCESS', 'loop', 'plot.png'" in caplog.text
    assert "day2.csv is named twice" in caplog.text
    assert "day1 is read without a header, unlike" in caplog.text
    assert caplog.text.count("source is 'source'") == 1
    assert edges(read_events(place / "_SUCCESS")) == [("no", "data")]


def test_errors_name_the_file(folder):
    place = folder({"a.csv": "source,target,p\nana,bo,1\n", "b.csv": "source,target,p\nana,cy,1\nana,di,7\n"})
    with pytest.raises(InputError, match=r"b\.csv line 3: p "):
        read_events(place)
    with pytest.raises(InputError, match="notes holds no data file"):
        read_events(folder({"notes/README": "none"}) / "notes")
    with pytest.raises(InputError, match="no file is named"):
        read_events([])


def test_one_file_settles_day_and_month_for_the_others(folder):
    place = folder(
        {"a.csv": "source,target,date\nana,bo,02/03/2026\n", "b.csv": "source,target,date\na,b,02/13/2026\n"}
    )
    assert [f"{event.time:%b %d}" for event in read_events(place)] == ["Feb 03", "Feb 13"]


def test_file_without_times_follows_the_one_before_it(folder, caplog):
    timed = "source,target,time\nana,bo,10\nana,cy,{}\n"
    place = folder({"a": timed.format(20), "b": "source,target\ndi,ed\n", "c": timed.format(30)})
    assert ("di", "ed", None, 20_000) in rows(read_events(place))
    assert "b has no times" in caplog.text


def test_dedupe_holds_across_files(folder):
    place = folder({"a.csv": "id,source,target\n7,ana,bo\n", "b.jsonl": '{"id": 7, "source": "ana", "target": "bo"}\n'})
    contents = read_file(place, ReadOptions(dedupe="id"))
    assert (len(contents.events), contents.duplicates) == (1, 1)


def test_backtest_takes_a_list_of_paths(folder):
    lines = [f"ana,fan{second},{second}\n" for second in range(100)]
    place = folder(
        {"a": "source,target,time\n" + "".join(lines[::2]), "b": "source,target,time\n" + "".join(lines[1::2])}
    )
    assert backtest([place / "a", str(place / "b")], window="20s", horizon="10s", k=1, cuts=2)["nfamily"].direct == 10
