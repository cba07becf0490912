"""`jq`, `preset` and `dedupe` on files."""

import json

import polars as pl
import pytest

from nfamily import InputError
from nfamily.files import read_events
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from tests.records.samples import NOON, change, commit, post

BIG = 2**60 + 1
ROWS = pl.DataFrame(
    {
        "who": ["007", "bo", "bo", "cy"],
        "whom": [BIG, 5, 5, 6],
        "stars": [10, 2, 2, -3],
        "at": [NOON, NOON + 1, NOON + 1, NOON + 2],
        "key": ["a", "b", "b", None],
    }
)
WRITERS = [ROWS.write_csv, ROWS.write_parquet, ROWS.write_ndjson, ROWS.write_json]


def read(path, **options):
    events, *counts = read_file(path, ReadOptions(**options))
    return [f"{event.source}>{event.target}" for event in events], *counts[:3]


@pytest.mark.parametrize("write", WRITERS)
def test_program_sees_the_same_rows_in_every_format_with_numbers_as_numbers(write, tmp_path):
    write(path := tmp_path / "rows")
    program = "select(.stars > 0) | {source: .who, target: .whom, time: .at}"
    assert read(path, jq=program, dedupe="key") == ([f"007>{BIG}", "bo>5"], 0, 1, 1)
    assert read_events(path, jq=program).time.tolist() == [NOON * 1000, NOON * 1000 + 1000, NOON * 1000 + 1000]


@pytest.mark.parametrize("write", WRITERS)
def test_dedupe_needs_no_program_and_keeps_rows_without_a_value(write, tmp_path):
    write(path := tmp_path / "rows")
    assert read(path, fields="source=who,target=whom", dedupe="key") == ([f"007>{BIG}", "bo>5", "cy>6"], 0, 0, 1)


@pytest.mark.parametrize("program", [None, "."])
@pytest.mark.parametrize("form", ["csv", "parquet", "ndjson"])
def test_key_of_several_parts_drops_a_row_only_if_it_has_and_repeats_them_all(form, program, tmp_path):
    parts = [("a", "bc"), ("ab", "c"), ("bc", "a"), ("a", "c"), ("a", None), ("a", None), ("a", "bc")]
    rows = [{"source": "s", "target": f"t{row}", "x": x, "y": y, "y,x": x} for row, (x, y) in enumerate(parts)]
    getattr(pl.DataFrame(rows), f"write_{form}")(path := tmp_path / "rows")
    assert read(path, jq=program, dedupe="x, y") == ([f"s>t{row}" for row in range(6)], 0, 0, 1)
    assert read(path, jq=program, dedupe="y,x") == (["s>t0", "s>t1", "s>t2"], 0, 0, 4)  # It is one column's name.


def test_bluesky_likes_with_one_cid_need_the_account_in_their_key(tmp_path, caplog):
    likes = [commit(fan, "feed.like", subject=post("ana")) for fan in ("bo", "cy", "cy")]
    for like in likes:
        like["commit"]["cid"] = "bafy-for-all"
    (path := tmp_path / "likes").write_text("\n".join(map(json.dumps, likes)))
    for key in ("did,commit.cid", "target,commit.cid"):  # `target` is in the output.
        assert read(path, preset="bluesky", dedupe=key) == (["ana>bo", "ana>cy"], 0, 0, 1)
    assert "--dedupe" not in caplog.text
    assert read(path, preset="bluesky", dedupe="commit.cid") == (["ana>bo"], 0, 0, 2)
    assert "give --dedupe did,commit.cid" in caplog.text


@pytest.mark.parametrize("fields", [None, "source=src,target=dst"])
def test_delete_that_holds_only_the_key_is_rejected_also_where_the_ends_are_detected(fields, tmp_path, caplog):
    changes = [
        change("c") | {"after": {"id": 3, "src": 7, "dst": 8}},
        change("d") | {"before": {"id": 3, "src": 0, "dst": 0}},
    ]
    (path := tmp_path / "changes").write_text("\n".join(map(json.dumps, changes)))
    assert read(path, preset="debezium", fields=fields)[1] == 1
    assert "line 2: the old row has no 'src' or 'dst'" in caplog.text


def test_row_without_a_header_is_an_array_whose_columns_are_still_found(tmp_path):
    (path := tmp_path / "rows").write_text(f"1 2 {NOON} RT\n2 3 {NOON} MT\n3 1 {NOON + 1} RT\n")
    assert read(path, jq='select(.[3] == "RT")') == (["1>2", "3>1"], 0, 1, 0)
    assert read_events(path, jq='select(.[3] == "RT")').time[-1] == NOON * 1000 + 1000
    assert read(path, jq="[.[1], .[0]]")[0] == ["2>1", "3>2", "1>3"]


def test_header_of_unknown_words_is_known_by_the_names_in_the_program(tmp_path):
    (path := tmp_path / "rows").write_text("host,guests\nana,bo cy\n")
    assert read(path, jq='{source: .host, target: (.guests / " ")[]}')[0] == ["ana>bo", "ana>cy"]


def test_object_is_one_record_to_a_program_whatever_lists_it_holds(tmp_path):
    (path := tmp_path / "graph").write_text(json.dumps({"owner": "ana", "links": [{"to": "bo"}]}, indent=1))
    assert read(path, jq="{source: .owner, target: .links[].to}")[0] == ["ana>bo"]


def test_first_event_may_lie_far_down_and_a_failure_names_its_line(tmp_path, caplog):
    records = [commit("bo", "graph.block", subject="troll")] * 500
    records += [commit("bo", "feed.like", subject="no object"), commit("bo", "feed.like", subject=post("ana"))]
    (path := tmp_path / "sky").write_text("\n".join(map(json.dumps, records)))
    assert read(path, preset="bluesky") == (["ana>bo"], 1, 500, 0)
    assert "line 501: --preset bluesky failed on the record" in caplog.text


def test_outputs_are_judged_by_their_own_value_where_the_record_has_none(tmp_path):
    pages = [{"page": [{"id": key, "by": key, "to": ["x", "y"]} for key in keys]} for keys in ("ab", "bc")]
    (path := tmp_path / "pages").write_text("\n".join(map(json.dumps, pages)))
    edges = ["a>x", "a>y", "b>x", "b>y", "c>x", "c>y"]
    assert read(path, jq=".page[] | {id, source: .by, target: .to[]}", dedupe="id") == (edges, 0, 0, 1)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("source,target\na,b\n", {"jq": "empty"}, "gave none for any of its 1 records"),
        ("source,target\na,b\n", {"dedupe": "id"}, "no column 'id', which --dedupe names"),
        ("*Vertices 2\n*Arcs\n1 2\n", {"jq": "."}, "read tables and JSON, but .* is pajek"),
    ],
)
def test_option_that_cannot_work_is_refused(text, options, cause, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_events(tmp_path / "file", **options)
