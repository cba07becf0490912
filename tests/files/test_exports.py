"""Tables of posts that need no option, and tables in which no people are to be found."""

import json
import re
import shlex

import polars as pl
import pytest

from nfamily import InputError, Tracker
from nfamily.files import read_events
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from tests.files.reading import edges, rows

NOON = 1_773_489_600
# Ida opens a thread. Jon and Kim answer her, and Lea answers Kim.
THREAD = [("ida", None), ("jon", 0), ("kim", 0), ("lea", 2)]
ANSWERS = [("ida", "jon"), ("ida", "kim"), ("kim", "lea")]
PROSE = "The ferry leaves at nine if the wind allows"


def filled(template, missing=""):
    """A text for each post. Words in capitals are its values; those that begin with UP are its parent's."""
    for number, (who, parent) in enumerate(THREAD):
        own = {"WHO": who, "UID": 7000 + number, "ID": 51 + number, "NO": 1 + number}
        above = {"WHO": THREAD[parent or 0][0], "UID": 7000 + (parent or 0), "ID": 51 + (parent or 0)}
        above = {f"UP{word}": missing if parent is None else value for word, value in above.items()}
        words = own | above | {"UNIX": NOON + 60 * number, "ISO": f"2026-03-14T12:0{number}:00Z", "PROSE": PROSE}
        words |= {"UPNO": parent + 1 if parent else missing, "PATH": ["1", "1_1", "1_2", "1_2_1"][number]}
        words |= {"RT": "" if parent is None else f"RT @{THREAD[parent][0]}: "}
        yield re.sub("|".join(sorted(words, key=len, reverse=True)), lambda word: str(words[word[0]]), template)  # noqa: B023


def table(header, template, missing=""):
    return "\n".join([header, *filled(template, missing)]) + "\n"


def records(template):
    parsed = map(json.loads, filled(template, "null"))
    return [{key: value for key, value in record.items() if "null" not in json.dumps(value)} for record in parsed]


def lines(template):
    return "".join(json.dumps(record) + "\n" for record in records(template))


def by_name(events):
    return [tuple(events.labels.get(end, end) for end in edge) for edge in edges(events)]


def advised(error):
    """The options of each piece of advice in a message, as `read_events` takes them."""
    found = re.findall(r"--(fields|jq) ('[^']*'|[^\s…]+?)(?=\.?(?:\s|$))", str(error))
    return [{option: shlex.split(value)[0]} for option, value in found]


TELEGRAM = '{"id": ID, "date": "ISO", "from": "WHO", "from_id": "userUID", "text": ["x"], "reply_to_message_id": UPID}'
DISCORD = (
    '{"id": "ID", "timestamp": "ISO", "isPinned": false, "content": "PROSE", '
    '"author": {"id": "UID", "name": "WHO"}, "reference": {"messageId": "UPID"}}'
)
DISCOURSE = '{"id": ID, "username": "WHO", "created_at": "ISO", "post_number": NO, "reply_to_post_number": UPNO}'
TWARC = table(
    "id,author_id,in_reply_to_user_id,in_reply_to_username,retweeted_user_id,created_at,text,source,author.username",
    "ID,UID,UPUID,UPWHO,,ISO,PROSE,Web App,WHO",
)
EXPORTS = {
    "reddit": table("id,post_id,author,body,parent_id,created_utc", "cID,p1,WHO,PROSE,t1_cUPID,UNIX"),
    "pushshift": lines(
        '{"id": "cID", "author": "WHO", "parent_id": "t1_cUPID", "link_id": "t3_p", "created_utc": UNIX}'
    ),
    "redditextractor": table("url,author,timestamp,golds,comment,comment_id", "u,WHO,UNIX,0,PROSE,PATH"),
    "hacker news by pandas": table(",by,id,kids,parent,text,time,type", "NO,WHO,ID,[9],UPID.0,PROSE,UNIX,comment"),
    "algolia": json.dumps(
        {
            "hits": records(
                '{"objectId": "ID", "author": "WHO", "parent_id": UPID, "created_at_i": 1, "created_at": "ISO"}'
            )
        }
    ),
    "stack exchange": table(
        "Id,PostTypeId,CreationDate,OwnerUserId,ParentId,OwnerDisplayName", "ID,2,ISO,UID,UPID,WHO"
    ),
    "twarc": TWARC,
    "rtweet": table(
        "user_id,status_id,created_at,screen_name,text,source,retweet_source,retweet_screen_name",
        "xUID,xID,ISO,WHO,PROSE,Web App,Web App,UPWHO",
    ),
    "rtweet, cut down": table("created_at,screen_name,retweet_screen_name", "ISO,WHO,UPWHO", "NA"),
    "twitteR": table('"",text,replyToSN,created,id,screenName', "NO,RTPROSE,NA,ISO,ID,WHO"),
    "tweets as JSON": lines(
        '{"id_str": "ID", "created_at": "ISO", "user": {"id_str": "WHO", "screen_name": "WHO"}, '
        '"in_reply_to_user_id_str": "UPWHO"}'
    ),
    "telegram": json.dumps({"name": "Rowers", "id": 1, "messages": records(TELEGRAM)}, indent=1),
    "telegram, all chats": json.dumps({"chats": {"list": [{"name": "Rowers", "messages": records(TELEGRAM)}]}}),
    "discord": json.dumps({"channel": {"name": "boats"}, "messages": records(DISCORD)}, indent=2),
    "discord as a table": table("AuthorID,Author,Date,Content,Attachments,Reactions", "UID,WHO#0042,ISO,@UPWHO yes,,"),
    "discourse": json.dumps({"id": 9, "user_id": 3, "post_stream": {"posts": records(DISCOURSE)}}),
    "slack": json.dumps(
        records('{"type": "message", "ts": "UNIX.0", "user": "WHO", "text": "", "parent_user_id": "UPWHO"}')
    ),
    "a forum": table("reply_id,username,message,reply_to,posted_at", "NO,WHO,PROSE,,ISO")
    .replace(",,", ",{},")
    .format("", 1, 1, 3),
    "a forum that names people": table("date,user,text,parent_user", "ISO,WHO,PROSE,UPWHO"),
    "texts beside both parties": table("date,text,from,by,mentions", "ISO,RTPROSE,UPWHO,WHO,UPWHO"),
    "only texts": table("created_at,screen_name,text", "ISO,WHO,RTGood morning all"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_export_gives_edges_to_those_who_answer_with_names_and_times(read, caplog, export):
    events = read(EXPORTS[export], bad_rows="stop")
    assert by_name(events) == ANSWERS
    assert [row[-1] for row in rows(events)] == [1000 * (NOON + 60 * number) for number in (1, 2, 3)]
    assert "WARNING" not in caplog.text


def test_people_whose_names_may_collide_go_by_their_ids(read):
    events = read(EXPORTS["telegram"].replace('"jon"', '"ida"'))
    assert edges(events)[0] == ("user7000", "user7001")
    assert by_name(events)[0] == ("ida", "ida")


def test_table_of_tweets_also_takes_the_preset(read):
    assert by_name(read(TWARC, preset="twitter")) == ANSWERS


@pytest.mark.parametrize(("export", "tag"), [("discord", "boats"), ("telegram", "rowers")])
def test_name_of_a_chat_is_the_tag_of_its_messages(read, export, tag):
    assert [list(event.tags) for event in read(EXPORTS[export], extras=("tags",))] == [[tag]] * 3


def test_frame_is_known_like_a_file():
    tracker = Tracker(k=1)
    tracker.apply(pl.read_csv(EXPORTS["reddit"].encode()))
    assert [(seed.node) for seed in tracker.result.influencers] == ["ida"]


def test_retweet_does_not_repeat_the_quote_that_it_passes_on(read):
    header = "created_at,screen_name,retweet_screen_name,reply_to_screen_name,quoted_screen_name\n"
    content = f"{header}2026-03-14,jon,,kim,ida\n2026-03-15,lea,jon,,ida\n"
    assert edges(read(content)) == [("kim", "jon"), ("ida", "jon"), ("jon", "lea")]


def test_numbers_of_posts_count_within_their_thread(read):
    content = "topic_id,post_number,username,reply_to_post_number\n7,1,ida,\n8,1,jon,\n7,2,kim,\n8,3,lea,2\n"
    assert edges(read(content)) == [("ida", "kim")]


def test_comment_on_a_submission_finds_its_author_in_a_column_or_in_another_file(read, tmp_path):
    assert edges(read("id,author,parent_id,link_id,link_author\na,jon,t3_p,t3_p,ida\nb,kim,t1_z,t3_p,ida\n")) == [
        ("ida", "jon")
    ]
    (tmp_path / "comments").write_text("id,author,parent_id,link_id\na,jon,t3_p,t3_p\n")
    (tmp_path / "submissions").write_text("id,title,author,selftext\np,Boats,ida,For sale\n")
    assert edges(read_events([tmp_path / "comments", tmp_path / "submissions"])) == [("ida", "jon")]


def test_youtube_doubles_the_mark_before_a_handle(read):
    content = table("author,text", "@WHO,@@UPWHO PROSE")
    assert edges(read(content)) == [(f"@{source}", f"@{target}") for source, target in ANSWERS]


def test_first_reply_of_a_chat_may_come_late(read):
    first, *replies = records(TELEGRAM)
    notices = [{"id": 100 + number, "date": "2026-03-01", "actor": "ida", "actor_id": "user1"} for number in range(300)]
    assert by_name(read(json.dumps({"messages": [*notices, first, *replies]}), bad_rows="stop")) == ANSWERS


def test_replies_may_stand_inside_their_parents(read):
    ida, jon, kim, lea = records('{"id": ID, "poster": "WHO", "text": "PROSE", "parent_id": UPID}')
    assert edges(read(json.dumps(ida | {"children": [jon, kim | {"children": [lea]}]}))) == ANSWERS


def test_fields_reach_the_messages_of_a_chat(read):
    assert edges(read(EXPORTS["telegram"], fields="author=from,post=id,parent=reply_to_message_id")) == ANSWERS


@pytest.mark.parametrize(
    ("export", "fields"),
    [
        ("rtweet, cut down", None),
        ("a forum that names people", None),
        ("rtweet", "source=screen_name,target=retweet_screen_name"),
    ],
)
def test_whoever_reverses_two_columns_of_people_gets_them_as_they_stand(tmp_path, caplog, export, fields):
    (tmp_path / "posts").write_text(EXPORTS[export])
    events = read_file(tmp_path / "posts", ReadOptions(fields=fields), reverse=True).events
    assert edges(events.oriented(reverse=True, undirected=False)) == ANSWERS
    assert "--reverse" not in caplog.text


@pytest.mark.parametrize("reverse", [False, True])
def test_events_that_were_turned_in_reading_are_not_turned_again(read, reverse):
    tracker = Tracker(k=1, reverse=reverse)
    tracker.apply(read(EXPORTS["a forum that names people"])[:2])
    assert [seed.node for seed in tracker.result.influencers] == ["ida"]


def test_reversed_retweets_of_accounts_that_wrote_no_row_are_turned_once(tmp_path):
    (tmp_path / "posts").write_text(table("created_at,screen_name,text,retweet_screen_name", "ISO,WHO,PROSE,hubNO"))
    events = read_file(tmp_path / "posts", ReadOptions(), reverse=True).events
    assert edges(events.oriented(reverse=True, undirected=False))[0] == ("hub1", "ida")


def test_reversing_threads_is_warned_of(tmp_path, caplog):
    (tmp_path / "posts").write_text(EXPORTS["reddit"])
    read_file(tmp_path / "posts", ReadOptions(), reverse=True)
    assert "leave out --reverse" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            table("Message ID,Author,Content,Reacted by", "ID,UPWHO,PROSE,WHO")
            .replace("51,,", "51,jon,")
            .replace(",ida\n", ",\n"),
            ANSWERS,
        ),
        ("invite_no,inviter_id,invitee_id\n1,2,31\n2,2,32\n3,31,33\n", [("2", "31"), ("2", "32"), ("31", "33")]),
        ("X,shop,buyer\n1,s1,ida\n2,s1,jon\n3,s2,ida\n", [("s1", "ida"), ("s1", "jon"), ("s2", "ida")]),
        (table("caller,callee,text", "NO,ID,PROSE"), [(str(n), str(50 + n)) for n in range(1, 5)]),
        ("emp_no,boss,floor_id\n1,3,70\n2,3,70\n3,1,71\n", [("1", "3"), ("2", "3"), ("3", "1")]),
        ("id,username,parent_id\n1,ida,\n2,jon,1\n3,kim,1\n", [("2", "1"), ("3", "1")]),
        (table("user_id,movie_id,review_text", "WHO,mNO,PROSE"), [(w, f"m{n}") for n, (w, _) in enumerate(THREAD, 1)]),
        (
            "kim,ida jon\njon,ida\nida,jon kim\n",
            [("kim", "ida"), ("kim", "jon"), ("jon", "ida"), ("ida", "jon"), ("ida", "kim")],
        ),
        (
            "ida,row_club BoatNews\nrow_club,lea9 jon\n",
            [("ida", "row_club"), ("ida", "BoatNews"), ("row_club", "lea9"), ("row_club", "jon")],
        ),
        ("ida,Mary Ann\nMary,Ann\n", [("ida", "Mary Ann"), ("Mary", "Ann")]),
    ],
)
def test_list_of_edges_stays_one(read, content, expected):
    assert edges(read(content)) == expected


def test_posts_with_empty_cells_at_the_end_are_no_adjacency_list(read):
    content = "Id,PostTypeId,OwnerUserId,ParentId,AnswerCount\n1,1,2,,2\n2,2,3,1\n3,2,1,1\n4,1,2\n"
    assert edges(read(content)) == [("2", "3"), ("2", "1")]


def test_header_is_found_although_a_cell_repeats_it_or_prose_spans_lines(read):
    assert (
        by_name(read(table('"",text,replyToSN,created,id,screenName,lang', "NO,PROSE,UPWHO,ISO,ID,WHO,id"))) == ANSWERS
    )
    poem = '"Row\n\nfrom here to there\nand from there to here\nall day"'
    assert edges(read(table(",id,author,parent_id,body", f"NO,ID,WHO,UPID,{poem}"))) == ANSWERS


@pytest.mark.parametrize(
    ("content", "cause", "expected"),
    [
        (
            table("clip,comment_text,author,like_count", "boats,PROSE,WHO,NO"),
            "no column is seen to say whom they answer",
            [("boats", who) for who, _ in THREAD],
        ),
        (table("author,location,text", "WHO Lind,Oslo,@UPWHO PROSE"), "If each @name in 'text'", None),
        (table("id,parent_id,wrote,text", "cID,cUPID,WHO,PROSE"), "not clear which column has their authors", ANSWERS),
        (table("author,parent_id,body", "WHO,t1_cUPID,PROSE"), "nothing says who wrote them", None),
        (
            "4\t70\t1773489600\t3\t70:0 70/71:5 70/71/72:9\n5\t80\t1773489700\t1\t80:0\n",
            "cascades",
            [("70", "71"), ("71", "72")],
        ),
    ],
)
def test_weak_evidence_asks_and_each_piece_of_advice_reads_the_file(read, content, cause, expected):
    with pytest.raises(InputError, match=cause) as raised:
        read(content)
    readings = [edges(read(content, **options)) for options in advised(raised.value)]
    assert readings
    assert all(readings)
    assert expected in (None, readings[0])


@pytest.mark.parametrize(
    "content",
    [
        table("user,text", "WHO,PROSE"),
        table("tweet,mood", "PROSE NO,calm"),
        table("screen_name,followers,description", "WHO,NO,PROSE with @club"),
        table("author,tweet_id", "WHO,ID"),
        table("title,author,likes", "PROSE NO,WHO,ID"),
        table("source,to_user,day", "Chat for Android,WHO,NO"),
        "".join(filled("90ID,80ID,PROSE NO\n")),
    ],
)
def test_prose_apps_and_posts_are_no_people(read, content):
    with pytest.raises(InputError, match="--fields"):
        read(content)


def test_two_columns_of_names_with_a_note_are_edges_although_they_share_no_ids(read):
    rows = "".join(f"shop{row % 3},buyer{row % 11},it came on day {row} and works well\n" for row in range(20))
    assert edges(read("brand,customer,comment\n" + rows))[:2] == [("shop0", "buyer0"), ("shop1", "buyer1")]


@pytest.mark.parametrize("name", ["Post Shortcode", "video", "thread_url"])
def test_a_post_under_any_name_is_no_end_beside_a_note(read, name):
    rows = "".join(f"Cx{row % 3}Q,buyer{row % 11},it came on day {row} and works well\n" for row in range(20))
    with pytest.raises(InputError, match="--fields"):
        read(f"{name},customer,comment\n" + rows)
