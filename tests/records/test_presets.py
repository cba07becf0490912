"""Each preset, on records in the shapes that its platform documents."""

import json

import pytest

from nfamily.ingest.records.programs import PRESETS, Program, preset_text
from nfamily.ingest.records.topics import TopicDecoder
from tests.records.samples import NOON, as_value, change, commit, in_version_2, outcomes, post

NONE = ["filtered"]


def check(preset, record, expected, fields=None):
    """A user's copy of the file gives the same, although only the preset is spared the members it does not name."""
    for options in ({"preset": preset}, {"jq": preset_text(preset)}):
        assert outcomes(record, fields=fields, **options) == expected
    if expected != NONE:
        assert set(TopicDecoder(fields, preset=preset).decode([as_value(record)]).rows["time"]) == {NOON * 1000}


@pytest.mark.parametrize("version", [dict, in_version_2])
@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (commit("bo", "feed.like", subject=post("ana")), ["ana>bo"]),
        (commit("bo", "feed.repost", subject=post("ana"), via=post("cy", "app.bsky.feed.repost")), ["ana>bo"]),
        (commit("bo", "graph.follow", subject="ana"), ["ana>bo"]),
        (commit("bo", "feed.post", reply={"root": post("cy"), "parent": post("ana")}), ["ana>bo"]),
        (commit("bo", "feed.post", embed={"record": post("ana")}), ["ana>bo"]),
        (commit("bo", "feed.post", embed={"media": {}, "record": {"record": post("ana")}}), ["ana>bo"]),
        (commit("bo", "feed.post", reply={"parent": post("ana")}, embed={"record": post("cy")}), ["ana>bo", "cy>bo"]),
        (commit("bo", "feed.post", text="cut \ud83d", embed={"external": {"uri": "https://example.org/a"}}), NONE),
        (commit("bo", "feed.post", embed={"record": post("ana", "app.bsky.graph.list")}), NONE),
        (commit("bo", "feed.like", subject=post("ana", "app.bsky.feed.generator")), NONE),
        (commit("bo", "feed.post", "update", reply={"parent": post("ana")}), NONE),
        (commit("bo", "graph.block", subject="troll"), NONE),
        (commit("bo", "graph.listitem", subject="ana"), NONE),
        (commit("bo", "graph.follow", "delete"), NONE),
        ({"did": "bo", "time_us": 1, "kind": "identity", "identity": {"handle": "bo.example"}}, NONE),
    ],
)
def test_bluesky(version, record, expected):
    check("bluesky", version(record), expected)


def record_key(second):
    number = (NOON + second) * 10**6 << 10 | 0b1010101010
    return "".join("234567abcdefghijklmnopqrstuvwxyz"[number >> shift & 31] for shift in range(60, -1, -5))


@pytest.mark.parametrize(
    ("key", "second"),
    [(record_key(-(10**7)), -(10**7)), (record_key(-3000), 0), (record_key(10**7), 0), ("2" * 13, 0), (None, 0)],
)
def test_old_record_that_jetstream_sends_again_keeps_its_own_time(key, second):
    message = in_version_2(commit("bo", "feed.like", subject=post("ana")))
    message["payload"]["rkey"] = key
    assert list(TopicDecoder(preset="bluesky").decode([as_value(message)]).rows["time"]) == [(NOON + second) * 1000]


BIG = 2**60 + 1


def old_tweet(author, **more):
    user = {"id": author, "screen_name": "name", "created_at": "Sat Apr 18 15:57:25 +0000 2009"}
    return {"id": BIG, "created_at": "Sun Mar 01 12:00:00 +0000 2026", "source": "web", "user": user, **more}


def tweet(author, *references, **more):
    listed = {"referenced_tweets": [{"type": kind, "id": "7", **rest} for kind, rest in references]}
    return {"id": "9", "author_id": author, "created_at": "2026-03-01T12:00:00.000Z", **more} | (
        listed if references else {}
    )


INCLUDES = {"includes": {"tweets": [{"id": "7", "author_id": "1"}], "users": [{"id": "2"}]}}


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (old_tweet(BIG + 2, retweeted_status=old_tweet(BIG)), [f"{BIG}>{BIG + 2}"]),
        (old_tweet(2, retweeted_status=old_tweet(1), quoted_status=old_tweet(3)), ["1>2"]),
        (old_tweet(2, in_reply_to_user_id_str="1", quoted_status=old_tweet(3)), ["1>2", "3>2"]),
        ({"statuses": [old_tweet(2, in_reply_to_user_id=1), old_tweet(3)]}, ["1>2"]),
        (old_tweet(2, in_reply_to_user_id=None), NONE),
        ({"delete": {"status": {"id": 7, "user_id": 1}}}, NONE),
        ({"limit": {"track": 12}}, NONE),
        ({"data": tweet("2", ("retweeted", {}))} | INCLUDES, ["1>2"]),
        ({"data": [tweet("2", ("quoted", {})), tweet("3"), tweet("4", ("retweeted", {}))]} | INCLUDES, ["1>2", "1>4"]),
        ({"data": [tweet("2", ("replied_to", {}), in_reply_to_user_id="5")]}, ["5>2"]),
        ({"data": [tweet("2", ("quoted", {}), in_reply_to_user_id="5")], "errors": [{"title": "Not Found"}]}, NONE),
        (tweet("2", ("quoted", {"author_id": "3"}), ("retweeted", {"author_id": "1"})), ["1>2"]),
        (tweet("2", ("replied_to", {"author_id": "1"}), ("quoted", {"author_id": "3"})), ["1>2", "3>2"]),
        ({"meta": {"result_count": 0}}, NONE),
    ],
)
def test_twitter(record, expected):
    check("twitter", record, expected)
    check("twitter", json.loads(json.dumps(record).replace('tweets"', 'posts"')), expected)


def status(author, **more):
    plain = {"id": "9", "created_at": "2026-03-01T12:00:00.000Z", "reblog": None, "in_reply_to_account_id": None}
    return plain | {"account": {"id": author, "acct": "name"}, "mentions": [{"id": "8"}]} | more


def notification(kind, actor, about):
    return {"id": "4", "type": kind, "created_at": "2026-03-01T12:00:00Z", "account": {"id": actor}, "status": about}


def message(event, payload):
    return {"stream": ["public"], "event": event, "payload": json.dumps(payload)}


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (status("2", reblog=status("1", in_reply_to_account_id="3")), ["1>2"]),
        (status("2", quote={"state": "accepted", "quoted_status": status("1")}), ["1>2"]),
        ([status("2", in_reply_to_account_id="1"), status("3"), status("4", reblog=status("1"))], ["1>2", "1>4"]),
        (message("update", status("2", in_reply_to_account_id="1")), ["1>2"]),
        (message("notification", notification("favourite", "2", status("1"))), ["1>2"]),
        (notification("mention", "2", status("2", in_reply_to_account_id="1")), ["1>2"]),
        (notification("poll", "2", status("2", in_reply_to_account_id="1")), NONE),
        (status("2", quote={"state": "pending", "quoted_status": None}), NONE),
        (message("status.update", status("2", in_reply_to_account_id="1")), NONE),
        ({"stream": ["public"], "event": "delete", "payload": "9"}, NONE),
        ({"stream": ["user"], "event": "filters_changed"}, NONE),
    ],
)
def test_mastodon(record, expected):
    check("mastodon", record, expected)


ENDS = "source=followee,target=follower"
FLAT = {"followee": "ana", "follower": "bo", "__source_ts_ms": NOON * 1000}


@pytest.mark.parametrize("wrap", [dict, lambda payload: {"schema": {"type": "struct"}, "payload": payload}])
@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (change("r", after="ana bo"), ["ana>bo"]),
        (change("c", after="ana bo") | {"after": json.dumps(FLAT)}, ["ana>bo"]),
        (change("c", after="ana bo") | {"source": {"ts_ms": 0}, "ts_ms": NOON * 1000}, ["ana>bo"]),
        (change("u", "ana bo", "cy bo"), ["remove_edge ana>bo", "cy>bo"]),
        (change("u", after="ana bo"), ["remove_edge ana>bo", "ana>bo"]),
        (change("d", "ana bo"), ["remove_edge ana>bo"]),
        (change("m"), NONE),
        ({"ts_ms": 5}, NONE),
        (FLAT, ["ana>bo"]),
        (FLAT | {"__deleted": "false"}, ["ana>bo"]),
        (FLAT | {"__deleted": "true"}, ["remove_edge ana>bo"]),
        (FLAT | {"__op": "d"}, ["remove_edge ana>bo"]),
    ],
)
def test_debezium(wrap, record, expected):
    check("debezium", wrap(record), expected, ENDS)


def test_change_that_cannot_be_followed_is_an_error_but_a_tombstone_is_not():
    only_key = change("d") | {"before": {"id": 7, "followee": None}}
    found = outcomes(change("d"), only_key, change("t"), None, preset="debezium", fields=ENDS)
    for outcome, words in zip(found, ("REPLICA IDENTITY", "no 'followee'", "truncated", "filtered"), strict=True):
        assert words in outcome


def row(followee, follower, **more):
    return {"followee": followee, "follower": follower, **more}


# The shapes in which Debezium 3.2 gives the changes of PostgreSQL 15.
@pytest.mark.parametrize("wrap", [dict, lambda payload: {"schema": {"type": "struct"}, "payload": payload}])
@pytest.mark.parametrize(
    ("record", "expected", "warning"),
    [
        (change("d") | {"before": row(0, 0, id=4, active=True)}, ["rejected"], None),
        (change("d") | {"before": row("", "", id=4)}, ["rejected"], None),
        (change("d") | {"before": row(None, None, id=4)}, ["rejected"], None),
        (change("d") | {"before": row(0, 8)}, ["remove_edge 0>8"], "the id 0"),
        (change("d") | {"before": row(7, 8, id=0, note="")}, ["remove_edge 7>8"], None),
        (change("u") | {"after": row(7, 8, id=4)}, ["remove_edge 7>8", "7>8", "rejected"], None),
        (change("u") | {"after": row(7, 8)}, ["remove_edge 7>8", "7>8"], "does not hold its old row"),
        (change("u") | {"before": row(6, 8, id=4), "after": row(7, 8, id=4)}, ["remove_edge 6>8", "7>8"], None),
        (row(0, 0, id=4, __deleted="true", __op="d"), ["rejected"], None),
        (row(7, 8, id=4, __op="c", __deleted="false"), ["7>8"], None),
        (row(7, 8, id=4, __op="c"), ["7>8"], "no deletes"),
        (row(7, 8, id=4, __op="u", __deleted="false"), ["remove_edge 7>8", "7>8"], "Flattened"),
        (row(7, 8, id=4, __deleted="false"), ["7>8"], "Flattened"),
    ],
)
def test_change_without_its_old_row_is_rejected_or_earns_one_warning(wrap, record, expected, warning, caplog):
    found = outcomes(wrap(record), wrap(record), preset="debezium", fields=ENDS)
    assert ["rejected" if "REPLICA IDENTITY FULL" in outcome else outcome for outcome in found] == expected * 2
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


@pytest.mark.parametrize("preset", PRESETS)
def test_no_preset_makes_an_edge_of_a_stranger(preset):
    assert not any(">" in outcome for outcome in outcomes({}, {"hello": 1}, [], "text", 7, preset=preset))


def hashtags(member, *texts):
    return {"entities": {"hashtags": [{member: text} for text in texts]}}


def account(number, name):
    return {"account": {"id": number, "acct": name}}


ANA, BO = {"id": "1", "username": "ana"}, {"id": "2", "username": "bo"}
FACETS = [{"features": [{"tag": "Rain"}, {"did": "cy"}]}, {"features": 7}, "odd"]
RAIN = {"tags": [{"name": "Rain"}]}


@pytest.mark.parametrize(
    ("preset", "record", "expected"),
    [
        ("bluesky", commit("bo", "feed.like", subject=post("ana")), [("like", None, None, None)]),
        ("bluesky", in_version_2(commit("bo", "feed.repost", subject=post("ana"))), [("repost", None, None, None)]),
        ("bluesky", commit("bo", "graph.follow", subject="ana"), [("follow", None, None, None)]),
        (
            "bluesky",
            commit(
                "bo", "feed.post", reply={"parent": post("a")}, embed={"record": post("c")}, facets=FACETS, tags=["x"]
            ),
            [("reply", None, None, ["Rain", "x"]), ("quote", None, None, ["Rain", "x"])],
        ),
        (
            "twitter",
            old_tweet(
                2,
                retweeted_status={"user": {"id": 1, "screen_name": "ana"}, "extended_tweet": hashtags("text", "Rain")},
            ),
            [("repost", "ana", "name", ["Rain"])],
        ),
        (
            "twitter",
            old_tweet(2, in_reply_to_user_id=1, in_reply_to_screen_name="ana", quoted_status=old_tweet(3), entities=7),
            [("reply", "ana", "name", []), ("quote", "name", "name", [])],
        ),
        (
            "twitter",
            tweet("2", ("retweeted", {"author_id": "1", "author": ANA} | hashtags("tag", "Rain"))) | {"author": BO},
            [("repost", "ana", "bo", ["Rain"])],
        ),
        (
            "twitter",
            {"data": [tweet("2", ("quoted", {}), **hashtags("tag", "Rain"))]}
            | {"includes": {"tweets": [{"id": "7", "author_id": "1"} | hashtags("tag", "Sun")], "users": [ANA, BO]}},
            [("quote", "ana", "bo", ["Rain"])],
        ),
        (
            "twitter",
            tweet("2", ("replied_to", {}), in_reply_to_user_id="1", entities={"mentions": [ANA]}),
            [("reply", "ana", None, [])],
        ),
        ("mastodon", status("2", reblog=account("1", "ana@x") | RAIN), [("repost", "ana@x", "name", ["Rain"])]),
        (
            "mastodon",
            status(
                "2", in_reply_to_account_id="1", mentions=[account("1", "ana")["account"]], quote=account("3", "cy")
            ),
            [("reply", "ana", "name", []), ("quote", "cy", "name", [])],
        ),
        ("mastodon", notification("favourite", "2", account("1", "ana") | RAIN), [("like", "ana", None, ["Rain"])]),
    ],
)
def test_edge_has_its_kind_and_the_names_and_tags_that_the_record_has(preset, record, expected):
    (outputs,) = Program(None, preset).run([record])
    assert [tuple(map(each.get, ("kind", "source_label", "target_label", "tags"))) for each in outputs] == expected
