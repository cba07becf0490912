import pickle

import pandas as pd
import polars as pl
import pytest

from nfamily import Event, InputError, Settings, Tracker
from nfamily.backtest import backtest
from nfamily.events import tags as limits
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from nfamily.ingest.records.topics import TopicDecoder


def star(centre, size, tags, **more):
    return [{"source": centre, "target": f"{centre} {leaf}", "p": 1, "tags": tags, **more} for leaf in range(size)]


def counts(tracker):
    return {each.tag: each.occurrences for each in tracker.tags()}


def standing(tracker):
    return [each.tag for each in tracker.tags() if each.standing]


def test_tags_are_compared_without_case_a_leading_mark_or_their_form_in_unicode():
    tracker = Tracker(tags=1)
    tracker.apply(star("a", 1, ["#Café", "cafe\u0301", "", None]) + star("b", 1, " CAFÉ ") + star("c", 1, ["C#", 7]))
    assert counts(tracker) == {"café": 2, "7": 1, "c#": 1}
    assert (tracker.tagged("#CAFE\u0301").edges, [each.tag for each in tracker.tags("#C")]) == (2, ["café", "c#"])


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ("x" * 201, "up to 200 characters"),
        (list(range(65)), "up to 64"),
        (True, "must be text or a list"),
        ([[]], "text"),
    ],
)
def test_wrong_tags_are_refused_only_where_tags_count(tags, cause):
    for given in (star("a", 1, tags), Event(source="a", target="b", tags=tags)):
        assert Tracker().apply(given).edges == 1
        with pytest.raises(InputError, match=cause):
            Tracker(tags=1).apply(given)


def test_standing_tag_gives_way_only_to_a_clear_lead():
    tracker = Tracker(tags=1)
    tracker.apply(star("a", 100, "old") + star("b", 99, "new"))
    tracker.apply(star("c", 20, "new"))
    assert standing(tracker) == ["old"]
    tracker.apply(star("d", 2, "new"))
    assert standing(tracker) == ["new"]
    tracker.apply(star("e", 30, "old"))
    assert standing(tracker) == ["new"]
    tracker.rebuild()
    assert standing(tracker) == ["old"]


def test_tags_that_never_return_leave_nothing_behind():
    tracker, sizes = Tracker(tags=3, window="2s", slide="1s", k=1), []
    store = tracker._staging.store
    for second in range(30):
        tracker.apply(event for each in range(50) for event in star("a", 2, f"{second:02} {each:02}", time=second))
        sizes.append((store.names.numbers, len(store.names.data), store.link_slots, store.size))
    assert max(sizes[20:]) <= max(sizes[:10])
    tracker.advance(10**6)
    tracker.commit()
    assert (len(store.names), store.links["occurrences"].any(), store.size, tracker._standing()) == (0, False, 0, {})


def test_beyond_the_limit_an_event_counts_only_for_the_tags_that_the_window_has(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAGS_IN_WINDOW", 2)
    tracker = Tracker(tags=1, window="10s")
    result = tracker.apply(star("a", 1, ["x", "y"], time=0) + star("b", 1, ["z", "y"], time=5))
    assert (result.edges, counts(tracker)) == (2, {"y": 2, "x": 1})
    assert [notice.code for notice in pickle.loads(pickle.dumps(tracker)).result.notices] == ["too_many_tags"]
    assert (tracker.apply(star("c", 1, "z", time=16)).notices, counts(tracker)) == ((), {"z": 1})


def test_every_question_takes_a_tag():
    tracker = Tracker(tags=1, k=1)
    tracker.apply(star("ana", 9, "big") + star("bo", 3, "small") + star("ana", 1, "small"))
    for tag, reached in ((None, 10), ("big", 10), ("small", 2)):
        assert tracker.spread("ana", tag=tag).spread == tracker.node("ana", tag=tag).spread == reached
        assert len(tracker.reach("ana", tag=tag).reached) == reached - 1
    assert (tracker.plan(1, tag="small").seeds, tracker.node("ana").tags, tracker.node("bo").tags) == (
        ["bo"],
        ["big"],
        [],
    )
    with pytest.raises(InputError, match="no edge of the graph has the tag 'other'"):
        tracker.plan(1, tag="other")
    with pytest.raises(InputError, match="tags=N"):
        Tracker().tagged("big")
    with pytest.raises(InputError, match="--tags needs the whole graph in one process"):
        Settings(tags=1, cluster="tcp://127.0.0.1:8786")


def test_stored_graph_takes_up_tags_and_drops_them_but_keeps_its_one_tag(caplog):
    plain = Tracker()
    plain.apply(star("a", 2, "x"))
    tagged = Tracker.restore(plain.snapshot(), Settings(tags=1))
    assert (tagged.apply(star("b", 1, "x")).edges, counts(tagged)) == (3, {"x": 1})
    assert "only later events count for a tag" in caplog.text
    assert Tracker.restore(tagged.snapshot(), Settings()).result.edges == 3
    with pytest.raises(InputError, match="built for the tag 'x'"):
        Tracker.restore(Tracker(tag="x").snapshot(), Settings())


def test_tags_and_their_sketches_count_against_the_memory_limit():
    def levels(**options):
        tracker = Tracker(samples=512, max_memory="360MB", k=1, **options)
        tracker.apply(event | {"p": 0.1} for tag in "abc" for event in star(tag, 400, tag))
        return [result.settings.samples for result in (tracker.result, *tracker._standing().values())]

    assert levels() == [512]
    assert max(levels(tags=3)) < 512


@pytest.mark.parametrize(
    ("column", "cell", "tags"),
    [
        ("tags", "a, B c;d|e #f", ("a", "b c", "d", "e", "f")),
        ("hashtags", "a #b c", ("a", "b", "c")),
        ("Hashtags", "['a', 'b c']", ("a", "b c")),
        ("hashtags", 'c("a", "b")', ("a", "b")),
        ("hashtags", '[{"tag": "a", "start": 1}]', ("a",)),
        ("hashtags", "NA", ()),
        ("tag", "a, b", ("a, b",)),
        ("subreddit", "GradSchool", ("gradschool",)),
        ("channel", "#general chat", ("general chat",)),
    ],
)
def test_tags_come_from_the_usual_columns(tmp_path, column, cell, tags):
    pd.DataFrame({"source": ["a"], "target": ["b"], column: [cell]}).to_csv(tmp_path / "edges.csv", index=False)
    assert read_file(tmp_path / "edges.csv", ReadOptions(extras=("tags",))).events.optional["tags"].tolist() == [tags]


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_a_frame_may_hold_lists(frame):
    tracker = Tracker(tags=1)
    tracker.apply(frame({"source": list("abc"), "target": list("xyz"), "tags": [["P", "q r"], [], ["p"]]}))
    assert counts(tracker) == {"p": 2, "q r": 1}


def test_hashtags_of_a_post_are_tags_in_a_table_in_json_and_in_a_topic(tmp_path):
    many = " ".join(f"#n{number}" for number in range(99))
    texts = ["@bo #Vote #1 a#b &#39; https://x.org/#top #भारत!", f"@bo #{'x' * 201} {many}"]
    posts = pl.DataFrame({"who": ["ana", "cy"], "said": texts, "room": ["Lobby", None]})
    fields, expected = "author=who,text=said,tags=room", [("lobby", "vote", "भारत"), tuple(f"n{n}" for n in range(64))]
    posts.write_csv(tmp_path / "posts.csv")
    posts.write_ndjson(tmp_path / "posts.jsonl")
    for name in ("posts.csv", "posts.jsonl"):
        events = read_file(tmp_path / name, ReadOptions(fields=fields, extras=("tags",))).events
        assert events.optional["tags"].tolist() == expected
    rows = TopicDecoder(fields, extras=("tags",)).decode((tmp_path / "posts.jsonl").read_bytes().splitlines()).rows
    assert list(dict.fromkeys(rows["tags"].tolist())) == expected


def test_backtest_of_a_tag_is_that_of_its_events_beside_the_overall_seeds():
    log = [
        {"source": source, "target": f"{source} {second}", "time": second, "tags": tag}
        for second in range(100)
        for source, tag in (("ana", "big"), ("ana", "big"), ("bo", "small"))
        if source == "ana" or second % 2
    ]
    options = {"window": "20s", "horizon": "10s", "k": 1, "cuts": 2, "samples": 64}
    found, own = backtest(log, tag="#Small", **options), backtest([e for e in log if e["tags"] == "small"], **options)
    assert [method for method in found.methods if method.name != "overall"] == own.methods
    assert (found["nfamily"].direct, found["overall"].seeds, found["overall"].direct) == (5, [["ana"]] * 2, 0)
