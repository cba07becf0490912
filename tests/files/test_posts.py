import json

import pandas as pd
import polars as pl
import pytest

from nfamily import InputError
from nfamily.files import read_events
from nfamily.ingest.files.live import follow
from nfamily.ingest.files.objects import to_batch
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.pipes import LargeFile, Pipe
from nfamily.ingest.files.reader import read_file
from tests.files.reading import edges, rows

THREAD = "author=who,post=id,parent=re"
POSTS = [
    {"id": 3, "who": "cy", "re": 2, "time": 30},  # before its parent
    {"id": 1, "who": "ana", "re": None, "time": 10},
    {"id": 2, "who": "bo", "re": 1, "time": 20},
    {"id": 4, "who": "bo", "re": 2, "time": 40},  # to himself
    {"id": 5, "who": "[deleted]", "re": 1, "time": 50},
    {"id": 6, "who": "di", "re": 5, "time": 60},
    {"id": 7, "who": "di", "re": 99, "time": 70},
    {"id": 8, "who": None, "re": 98, "time": 80},
]
REPLIES = [("ana", "bo", None, 20_000), ("bo", "cy", None, 30_000)]


def lines(records):
    return "\n".join(map(json.dumps, records))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: pl.DataFrame(POSTS).write_csv(path),
        lambda path: pd.DataFrame(POSTS).to_csv(path),  # Parents read 2.0.
        lambda path: pd.DataFrame(POSTS).to_json(path, orient="records"),
        lambda path: pl.DataFrame(POSTS).write_parquet(path),
        lambda path: pl.DataFrame(POSTS).write_excel(path),
        lambda path: path.write_text(lines(POSTS)),
    ],
)
def test_a_reply_is_an_edge_from_the_author_of_its_parent_in_any_format(tmp_path, write):
    write(path := tmp_path / "posts.xlsx")
    contents = read_file(path, ReadOptions(fields=THREAD, dates="unix", bad_rows="stop"))
    assert rows(contents.events) == REPLIES
    assert (contents.rejected, contents.filtered, contents.posts.unseen) == (0, 6, 1)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_frame_may_hold_posts(frame):
    assert rows(to_batch(frame(POSTS), fields=THREAD)) == REPLIES
    listing = frame({"who": ["bo", "cy", "di"], "to": [["ana", "cy"], [], None]})
    assert edges(to_batch(listing, fields="author=who,source=to")) == [("ana", "bo"), ("cy", "bo")]


def test_a_parent_may_be_in_another_file_and_have_a_prefix(tmp_path):
    (tmp_path / "comments.csv").write_text("id,who,re\nc1,bo,t3_s1\nc2,cy,t1_c1\nc3,di,0\n")
    (tmp_path / "submissions.jsonl").write_text(lines([{"id": "s1", "who": "ana", "re": None}] * 2))
    contents = read_file(tmp_path, ReadOptions(fields=THREAD))
    assert (edges(contents.events), contents.posts.unseen) == ([("ana", "bo"), ("bo", "cy")], 0)


def test_an_id_that_comes_again_means_the_latest_post_before_the_reply(read):
    table = "id,who,re\n1,ana,\n2,bo,1\n1,cy,\n2,di,1\n"
    assert edges(read(table, fields=THREAD)) == [("ana", "bo"), ("cy", "di")]


def test_the_summary_counts_posts_without_edges_and_replies_to_unseen_ones(read, caplog):
    read(lines(POSTS), fields=THREAD)
    assert "6 of 8 posts give no edge; 1 answers a post that is not there" in caplog.text
    with pytest.raises(InputError, match=r"holds no events: none of its 2 posts .* 2 answer posts that are not there"):
        read("id,who,re\n1,ana,7\n2,bo,8\n", fields=THREAD)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("RT @ana: thanks, @cy", ["ana"]),
        ("@ana, see this RT @cy: rain", ["ana", "cy"]),
        (".@ana/@cy's (@di_1). @ana again, and @bo", ["ana", "cy", "di_1"]),
        ("write to ana@example.org or josé@example.org @ noon", []),
        ("https://example.org/@ana example.org/@cy?x=@di and @ed", ["ed"]),
        ("@ana@example.social: ask @cy.bsky.social.", ["ana@example.social", "cy.bsky.social"]),
        ("こんにちは@anaさん @张三 @zoë", ["ana", "张三", "zoë"]),
        ("<@4711> and @everyone", ["4711"]),
    ],
)
def test_a_text_names_accounts(read, text, named):
    posts = [{"by": "bo", "text": text}, {"by": "y", "text": "@x"}]
    assert edges(read(lines(posts), fields="author=by,text=text"))[:-1] == [(name, "bo") for name in named]


@pytest.mark.parametrize("mark", ["", "@"])
def test_a_name_in_a_text_is_spelled_as_the_authors_are(read, mark):
    table = f"by,text\n{mark}bo,@nasa and @Zed\n{mark}NASA,says @Nasa\n"
    assert edges(read(table, fields="author=by,text=text")) == [
        (f"{mark}{name}", f"{mark}bo") for name in ("NASA", "Zed")
    ]


def test_authors_who_are_numbers_show_by_name_and_are_found_by_it(read):
    table = "id,re,user,name,text\n1,,11,Ana,hello\n2,1,12,bo,@ana hello\n3,,13,cy,ask @BO\n"
    events = read(table, fields="author=user,label=name,post=id,parent=re,text=text")
    assert edges(events) == [("11", "12"), ("12", "13")]
    assert events.labels == {"11": "Ana", "12": "bo", "13": "cy"}


@pytest.mark.parametrize(
    ("author", "cell", "accounts"),
    [
        *(
            ("bo", cell, ["ana", "cy"])
            for cell in (["ana", None, "cy", "bo"], "['ana', 'cy']", 'c("ana", "cy")', "ana cy", "ana; cy", "ana,cy")
        ),
        *(("bo", cell, []) for cell in (None, "", "NA", [], "[]", "[deleted]", "Deleted User")),
        *(
            ("bo", cell, [cell])
            for cell in ("Ana Li", "Li, Ana", "Ana de Armas", "Student 7", "山田 太郎", "ana's cat")
        ),
        ("bo", "Ana Li;Cy Wu", ["Ana Li", "Cy Wu"]),
        ("bo", "NASA SpaceX", ["NASA", "SpaceX"]),
        ("12", [11, 13], ["11", "13"]),
        ("bo wu", "ana li", ["ana li"]),
        ("auth|2", "auth|1", ["auth|1"]),
    ],
)
def test_a_source_may_list_accounts(read, author, cell, accounts):
    posts = [{"by": author, "to": cell}, {"by": "y", "to": "x"}]
    events = read(lines(posts), fields="author=by,source=to", bad_rows="stop")
    assert edges(events)[:-1] == [(account, author) for account in accounts]


def test_a_path_leads_into_each_item_of_a_list(read):
    post = {"by": {"id": 2}, "tagged": [{"id": 1, "name": "ana"}, {"id": 3}]}
    events = read(lines([post]), fields="author=by.id,source=tagged.id,source_label=tagged.name")
    assert (edges(events), events.labels) == ([("1", "2"), ("3", "2")], {"1": "ana"})


def test_each_edge_has_the_time_and_the_further_fields_of_its_post(read):
    table = "by,text,time,p,story\nbo,@ana @cy,2026-03-01,0.5,s1\n"
    events = read(table, fields="author=by,text=text,cascade=story", extras=("cascade",))
    assert [(each.source, each.time.day, each.p, each.cascade) for each in events] == [
        (source, 1, 0.5, "s1") for source in ("ana", "cy")
    ]


def test_large_file_on_its_way_to_a_cluster_finds_a_later_parent_but_a_pipe_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("nfamily.ingest.files.pipes._PART_BYTES", 120)
    (path := tmp_path / "posts").write_text(lines(POSTS))
    for source, expected in (
        (lambda file: LargeFile(file, "posts"), REPLIES),
        (lambda file: Pipe(file.fileno()), REPLIES[:1]),
    ):
        with path.open("rb") as file:
            parts = list(follow(source(file), ReadOptions(fields=THREAD)))
        assert [row for part in parts for row in rows(part.events)] == expected
        assert sum(part.posts.unseen for part in parts) == 3 - len(expected)


def test_a_post_that_names_a_crowd_is_a_bad_row(read):
    with pytest.raises(InputError, match="line 1: text names 10,001 accounts"):
        read(lines([{"by": "bo", "text": "@ana " * 10_001}]), fields="author=by,text=text")


def test_a_bad_post_is_one_bad_row(tmp_path, caplog):
    posts = [{"by": "bo", "to": "ana"}, {"by": {"id": 1}, "to": "a b"}, {"by": "cy", "to": "a b", "time": []}, {}, 7]
    (path := tmp_path / "posts").write_text(lines(posts))
    contents = read_file(path, ReadOptions(fields="author=by,source=to"))
    assert (edges(contents.events), contents.rejected) == ([("ana", "bo")], 4)
    assert "line 2: author is {'id': 1}, but an id must be" in caplog.text
    assert "line 4: the record is no post: it has no 'by'" in caplog.text


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("text=a", "needs the post's author="),
        ("author=a", "but not whom a post answers"),
        ("author=a,parent=b", "also needs post="),
        ("author=a,text=b,target=c", "leave out target"),
    ],
)
def test_fields_that_can_give_no_edge_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        read_events("unread", fields=fields)
