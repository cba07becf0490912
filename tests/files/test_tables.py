import pytest

from nfamily import InputError
from nfamily.files import read_events
from nfamily.ingest.files import text
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from tests.files.reading import edges, rows

NOON = 1_772_366_400  # 2026-03-01


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("007,7\nNA,null\n1e3,1.0\n", [("007", "7"), ("NA", "null"), ("1e3", "1.0")]),
        ("a b\nb c\n", [("a", "b"), ("b", "c")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("u v\n1 2\n", [("1", "2")]),
        ("user1,user2\nuser3,user4\n", [("user1", "user2"), ("user3", "user4")]),
        ("user1,user2\nana,bob\n", [("ana", "bob")]),
        ("user,author\nana,bo\n", [("ana", "bo")]),
        ("id,who,whom\n1,ana,bo\n2,bo,cy\n", [("ana", "bo"), ("bo", "cy")]),
        (",from,to\n0,ana,bo\n", [("ana", "bo")]),
        ("target,source\nana,bo\n", [("bo", "ana")]),
        ("ana,bo\nfrom,cy\n", [("ana", "bo"), ("from", "cy")]),
        ("Ana Maria,Bo Li\nBo Li,Cy\n", [("Ana Maria", "Bo Li"), ("Bo Li", "Cy")]),
        ("Li, Bo;Ng, Cy\n", [("Li, Bo", "Ng, Cy")]),
        ('source, target\n"Li, Bo", "a ""b""\nc"\n', [("Li, Bo", 'a "b"\nc')]),
        ('source,target\n5" disk,bo\nbo,cy\n', [('5" disk', "bo"), ("bo", "cy")]),
        ('"Ana Maria" "Bo  Li"\n"Bo  Li" cy\n', [("Ana Maria", "Bo  Li"), ("Bo  Li", "cy")]),
        ("#python,bo\n# a note\n#rust,cy\n", [("#python", "bo"), ("#rust", "cy")]),
        ("#made by hand\n1 2\n#3 4\n  5\t 6 \n7 8 # why\n", [("1", "2"), ("5", "6"), ("7", "8")]),
        ("1 2\n2 3\n3 1\n", [("1", "2"), ("2", "3"), ("3", "1")]),
        ("3 2\n0 1 0.5\n1 2 0.5\n", [("0", "1"), ("1", "2")]),
        ("source,target\na,b\n\ufeffsource,target\nb,c\n", [("a", "b"), ("b", "c")]),
        ("2026-03-01,ana,bo\n", [("ana", "bo")]),
        ("x^a,b\n", [("x^a", "b")]),
        ("[deleted],bo\n", [("[deleted]", "bo")]),
        ("PAR1,bo\n", [("PAR1", "bo")]),
    ],
)
def test_table_is_read_as_a_person_would(read, content, expected):
    assert edges(read(content)) == expected


def test_unquoted_separator_in_the_first_row_is_no_title(read):
    with pytest.raises(InputError, match="line 1: the row has more than the table's 2 columns"):
        read("Li, Bo,ana\nbo,cy\ncy,di\n")


def test_no_line_that_could_be_an_edge_is_skipped_in_silence(read, caplog):
    content = "go,home\nfrom,to\nana,bo\n# 1 fan,bo\n"
    assert edges(read(content)) == [("ana", "bo")]
    assert "above line 2 is taken for a title, such as 'go,home'" in caplog.text
    assert "skipped: 1 from line 4 on" in caplog.text
    assert len(read(content, header="no")) == 3


@pytest.mark.parametrize("third", [("1", "1"), ("0", "1"), ("-1", "1"), ("0.5", "3"), ("RT", "MT")])
def test_third_column_is_not_a_probability_just_because_it_is_there(read, caplog, third):
    assert [event.p for event in read("1 2 {}\n2 3 {}\n".format(*third))] == [None, None]
    assert "source is column 1, target is column 2; not used: column 3" in caplog.text


def test_unnamed_fractions_are_p_unless_fields_say_otherwise(read, caplog):
    content = "1 2 0.5\n2 3 1\n"
    assert [event.p for event in read(content)] == [0.5, 1]
    assert "p is column 3" in caplog.text
    for fields in ("p=", "source=1,target=2"):
        assert [event.p for event in read(content, fields=fields)] == [None, None]


def test_guessed_p_that_passes_one_far_down_stops_the_read(read):
    with pytest.raises(InputError, match=r"line 2001: p is 1.4, but .* between 0 and 1; .*--fields"):
        read("1 2 0.5\n" * 2000 + "2 3 1.4\n")


def test_fields_take_names_in_any_case_and_positions(read):
    content = "When,Who,Whom,Odds\n5,ana,bo,0.5\n"
    assert rows(read(content, fields="source=whom,target=2,time=When,p=4")) == [("bo", "ana", 0.5, 5000)]
    with pytest.raises(InputError, match=r"no column 'user', which --fields names as source; its columns are 'When'"):
        read(content, fields="source=user")


def test_one_column_cannot_be_two_fields(read):
    with pytest.raises(InputError, match="one column for two fields"):
        read("a,b,1\n", fields="p=3,time=3")


def test_ends_picked_from_more_than_two_unknown_names_get_a_warning(read, caplog):
    read("user_id,author_id\n1,2\n")
    assert "WARNING" not in caplog.text
    read("user_id,item_id,shop_id\n100,1,2\n")
    assert "no names say which columns are the source and target" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "user_id,item_id,timestamp,features\n1,70,0.0,0.1,-0.2,3e-4\n2,70,9.0,0.5,0.6,0.7\n",
        "source,target\n1,70,0.5\n2,70,3\n",
        '"from" "to"\n"1" "1" "70"\n"2" "2" "70"\n',
    ],
)
def test_rows_may_all_be_longer_than_the_header(read, content):
    assert edges(read(content)) == [("1", "70"), ("2", "70")]


def test_decimal_commas_are_not_taken_for_further_columns(read):
    with pytest.raises(InputError, match="more than the table's 3 columns"):
        read("source,target,p\na,b,0,5\nb,c,0,25\n")


def test_header_may_stand_below_a_row_that_groups_its_columns(read):
    assert edges(read(",,Looks,\nVertex 1,Vertex 2,Color,Width\nida,jon,,\n")) == [("ida", "jon")]


@pytest.mark.parametrize(("first", "rows"), [("4 5", 4), ("40 42", 41), ("30 200", 30)])
def test_count_line_that_is_off_is_still_no_edge(read, caplog, first, rows):
    nodes = int(first.split()[0])
    content = f"{first}\n" + "".join(f"{row % nodes} {(row + 1) % nodes}\n" for row in range(rows))
    assert len(read(content)) == rows
    assert "lines follow" in caplog.text


def test_file_of_self_loops_is_warned_of(read, caplog):
    read("source,target\na,a\nb,b\n")
    assert "every edge leads from a node to itself" in caplog.text


def test_header_option_overrules_detection(read):
    assert edges(read("left,right\nana,bo\n", header="yes")) == [("ana", "bo")]
    assert edges(read("3 1\n1 2\n", header="no")) == [("3", "1"), ("1", "2")]


def test_count_line_that_disagrees_with_the_file_is_said(read, caplog):
    read("9 5\n1 2 0.5\n")
    assert "announces 5 edges, but 1 lines follow" in caplog.text


def test_rows_are_sorted_by_time_and_ties_keep_file_order(read):
    content = "".join(f"{row} x {NOON + row % 2}\n" for row in range(100))
    assert [event.source for event in read(content)] == [str(row) for row in (*range(0, 100, 2), *range(1, 100, 2))]


def test_row_without_a_time_stays_after_every_row_above_it(read):
    events = read("source,target,time\nfirst,x,\na,x,9\nb,x,3\nblank,x,NA\nc,x,10\n")
    assert [(source, time) for source, _, _, time in rows(events)] == [
        *[("first", 3000), ("b", 3000), ("a", 9000), ("blank", 9000), ("c", 10_000)]
    ]


def test_every_op_can_stand_in_a_table(read):
    events = read(
        "op,source,target,node,p\nadd_node,,,di,\nUpdate_Edge,a,b,,0.1\nremove_edge,a,b,,\nremove_node,,,a,\n"
    )
    assert [(event.op, event.source or event.node) for event in events] == [
        *[("add_node", "di"), ("update_edge", "a"), ("remove_edge", "a"), ("remove_node", "a")]
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,,0.5,1", "add_edge needs a source and a target"),
        ("a,b,NaN,1", "p is nan, but must be a number between 0 and 1"),
        ("a,b,high,1", "p is 'high'"),
        ("a,b,0.5,soon", "time is 'soon'"),
        ("a,b,0.5,1772366400000000000000", "outside the years"),
        ("a,Li, Bo,0.5,1", "more than the table's 4 columns"),
        ('a,"b,0.5,1', "a quote is opened and never closed"),
        ("a" * 1025 + ",b,0.5,1", "at most 1024 characters"),
    ],
)
def test_one_bad_row_stops_a_short_table_and_costs_a_long_one_only_itself(read, tmp_path, caplog, row, cause):
    short = f"source,target,p,time\n\na,b,1,1\n{row}\nb,c,1,1\n"
    with pytest.raises(InputError, match=rf"edges line 4: .*{cause}.*\n1 of 3 rows .* --bad-rows skip"):
        read(short)
    assert len(read(short, bad_rows="skip")) == 2

    caplog.clear()
    long = short + "c,d,1,1\n" * 200
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read(long, bad_rows="stop")
    events, rejected, *_ = read_file(tmp_path / "edges", ReadOptions())
    assert (len(events), rejected) == (202, 1)
    assert "line 4" in caplog.text
    assert "skipped 1 of 203 rows" in caplog.text


def test_chunks_change_neither_events_nor_line_numbers(read, caplog, monkeypatch):
    content = "source,target\n" + "".join(f'{row},"two\nlines"\n\n' for row in range(20)) + "alone\n"
    whole = list(read(content, bad_rows="skip"))
    monkeypatch.setattr(text, "CHUNK_BYTES", 17)
    assert list(read(content, bad_rows="skip")) == whole
    assert len(whole) == 20
    assert caplog.text.count("line 62: add_edge needs") == 2


@pytest.mark.parametrize("ids", [("Jos\u00e9", "Jose\u0301"), ("a b", "a\u00a0b"), ("12", "12.0"), ("7", "1.23E+17")])
def test_id_that_was_surely_meant_as_another_is_kept_and_warned_of(read, caplog, ids):
    assert edges(read("source,target\n{},{}\n".format(*ids))) == [ids]
    assert [record.levelname for record in caplog.records].count("WARNING") == 1


def test_failed_formula_is_neither_an_id_nor_a_comment(read):
    with pytest.raises(InputError, match=r"line 1: an id is a spreadsheet's error value.*\n2 of 4 rows"):
        read("#N/A,1\n2,3\n3,4\n4,#REF!\n")


def test_ids_are_numbered_alike_at_each_reading(tmp_path):
    """A plan samples by node number, so no race between threads may decide those."""
    (file := tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"s{n},t{n}\n" for n in range(30_000)))
    assert len({tuple(read_events(file).ids) for _ in range(8)}) == 1
