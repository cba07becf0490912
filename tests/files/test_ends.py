"""Which two columns are taken for the ends of an edge, and which way round."""

import random
import re

import pytest

from nfamily import InputError
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from tests.files.reading import edges, rows

TRIANGLE = [("ida", "jon"), ("jon", "kim"), ("kim", "ida")]


def table(header, template, pairs=TRIANGLE):
    """`template` spells a row from its ends `a` and `b`, and its number `n`."""
    lines = [template.format(a=a, b=b, n=n) for n, (a, b) in enumerate(pairs, 1)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def contacts(count, first_id=1):
    draw = random.Random(1)
    return [tuple(map(str, draw.sample(range(first_id, first_id + 30), 2))) for _ in range(count)]


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("id,source,from_user,to_user,text", "{n},Some App,{a},{b},hello"),
        ("source,screen_name,in_reply_to_screen_name", "Some App,{a},{b}"),
        ("source,poster,to_user", "App {n},{a},{b}"),
        ("post_id,author,parent_author,body", "p{n},{a},{b},hello"),
        ("post_id,author,in_reply_to,text", "p{n},{a},{b},greetings from me to you"),
        ("forum,who,whom,year", "chess,{a},{b},200{n}"),
        (":END_ID(Person),since,:START_ID(Person)", "{b},201{n},{a}"),
        ("trip_id,bike,to_station,from_station", "{n},b{n},{b},{a}"),
        ("season,episode,speaker,listener", "1,{n},{a},{b}"),
        ("node,neighbor,weight", "{a},{b},{n}"),
        ("sender,channel,addressee", "{a},mail,{b}"),
        (None, "{a},follows,{b}"),
        (None, "{n} {a} {b}"),
        (None, "170000000{n} {a} {b}"),
    ],
)
def test_ends_are_the_columns_that_share_ids(read, header, template):
    assert edges(read(table(header, template))) == TRIANGLE


def test_end_that_the_user_leaves_out_is_the_one_that_shares_ids_with_theirs(read):
    content = table("topic,who,whom", "chess,{a},{b}")
    assert edges(read(content, fields="target=who")) == [(b, a) for a, b in TRIANGLE]


@pytest.mark.parametrize(("start", "first_id"), [(1_700_000_000, 1), (1_700_000_000, 1400), (0, 1400), (31_220, 1)])
def test_contact_list_has_its_time_first(read, start, first_id):
    pairs = contacts(300, first_id)
    content = "".join(f"{start + 20 * (n // 3)}\t{a}\t{b}\t1A\t2B\n" for n, (a, b) in enumerate(pairs))
    assert rows(read(content)) == [(*pair, None, 1000 * (start + 20 * (n // 3))) for n, pair in enumerate(pairs)]


def test_numbered_rows_are_no_nodes_and_no_times(read):
    pairs = contacts(300)
    assert rows(read(table(None, "{n} {a} {b}", pairs))) == [(*pair, None, None) for pair in pairs]


STAR = [("0", str(leaf)) for leaf in range(1, 9)]
RATINGS = [(str(1000 + n // 4), str(1 + n * 7 % 9)) for n in range(80)]
SHOPPING = [(f"u{n // 2}", f"i{n % 5}") for n in range(12)]
LARGE_IDS = [(str(214_000_000 + n * 10**7), str(n % 3 + 1)) for n in range(9)]


@pytest.mark.parametrize(
    ("header", "template", "pairs"),
    [
        (None, "{a} {b} {b}", STAR),
        (None, "{b} {a} {n}", [(b, a) for a, b in STAR]),
        (None, "{a} {b} 3", LARGE_IDS),
        (None, "{a} {b} {b} 1700000000", RATINGS),
        (None, "{a},{b},red,red", SHOPPING),
        ("user_id,item_id,rating,category_id", "{a},{b},4,{n}", RATINGS),
        ("customer,product,shop", "{a},{b},shop {n}", SHOPPING),
        ("user,item,source_type,target_type", "{a},{b},t{n},t1", SHOPPING),
        ("country,product,volume", "{a},{b},{n}", SHOPPING),
        ("post_id,user_id,score", "{n},{b},5", [(str(n), "77") for n in range(1, 7)]),
        ("hub,leaf,note", "{a},{b},n{n}", STAR),
        ("source,target,from,to", "{a},{b},x{n},x1", SHOPPING),
        ("sender,target,note", "{a},{b},n{n}", SHOPPING),
        ("comment_id,parent_id,user_id", "{a},{b},9", [("2", "1"), ("3", "2"), ("4", "2")]),
    ],
)
def test_stars_and_bipartite_lists_keep_their_first_two_columns(read, header, template, pairs):
    found = edges(read(table(header, template, pairs)))
    assert found == (pairs if template.startswith(("{a}", "{n}")) else [(b, a) for a, b in pairs])


def test_users_and_items_that_are_numbered_alike_are_warned_of(read, caplog):
    read("user_id,movie_id\n1,2\n2,1\n")
    assert "seems bipartite" in caplog.text


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (table("tweet_id,user,hashtag", "90{n},{a},tag{n}"), "no two columns share ids; its columns are 'tweet_id'"),
        (table("post_id,author,text", "90{n},{a},hello"), "--fields source=…,target=…"),
        (table("name,age,town", "p{n},3{n},town {b}", STAR), "no two columns share ids"),
        (
            "tweet_id,user,retweeted_user,in_reply_to_user\n91,ida,jon,\n92,jon,,ida\n93,kim,ida,\n",
            "--fields source=user,target=retweeted_user or --fields source=user,target=in_reply_to_user",
        ),
        ("symbol,price\nAAA,1.5\nAAA,2.25\n", "only one column holds ids"),
        ("1700000000 50 61\n1700000020 50 62\n", "--fields source=1,target=2 or --fields source=2,target=3"),
    ],
)
def test_weak_evidence_asks(read, content, remedy):
    with pytest.raises(InputError, match=f"does not show which columns are an edge's ends: .*{remedy}"):
        read(content)


@pytest.mark.parametrize("nobody", ["", "NA"])
def test_post_that_answers_nobody_is_no_edge_and_no_bad_row(read, nobody):
    content = f"post_id,author,in_reply_to,text\n7,ida,jon,yes\n8,kim,{nobody},news\n9,lea,jon,no\n"
    assert edges(read(content)) == [("ida", "jon"), ("lea", "jon")]


@pytest.mark.parametrize(
    ("ida", "jon", "both"),
    [
        ("ida@x.test", "jon@x.test", '"jon@x.test; kim@x.test"'),
        ("Ida <ida@x.test>", "Jon <jon@x.test>", '"Li, Jon <jon@x.test>, Kim <kim@x.test>"'),
    ],
)
def test_each_recipient_of_a_mail_makes_an_edge(read, ida, jon, both):
    found = edges(read(f"From,To\n{ida},{both}\n{jon},{ida}\n"))
    assert found == [("ida@x.test", "jon@x.test"), ("ida@x.test", "kim@x.test"), ("jon@x.test", "ida@x.test")]


@pytest.mark.parametrize(
    ("both", "one"), [("\"['jon', 'kim']\"", "['kim']"), ("jon|kim", "kim"), ('"jon, kim"', "kim")]
)
def test_each_id_of_a_list_makes_an_edge(read, both, one):
    assert edges(read(f"source,target\nida,{both}\njon,{one}\n")) == [("ida", "jon"), ("ida", "kim"), ("jon", "kim")]


@pytest.mark.parametrize("mark", "; ")
def test_mentions_are_a_list_by_their_name(read, mark):
    assert edges(read(f"user,mentions\nida,jon{mark}kim\nlea,\n")) == [("ida", "jon"), ("ida", "kim")]


@pytest.mark.parametrize("name", ["Paris, France", "Ida <ida@x.test>", "[deleted]"])
def test_one_id_is_not_taken_for_a_list(read, name):
    assert edges(read(f'source,target\nFrance,"{name}"\n')) == [("France", name)]


@pytest.mark.parametrize(
    ("header", "options", "reverse", "hint"),
    [
        ("retweeter,author", {}, False, "from 'retweeter' to 'author', .* give --reverse"),
        ("user_id,inReplyToUserId", {}, False, "give --reverse"),
        ("followee_id,follower_id", {}, True, "from 'follower_id' to 'followee_id', .* leave out --reverse"),
        ("retweeter,author", {"fields": "source=author,target=retweeter"}, True, "leave out --reverse"),
        ("retweeter,author", {}, True, None),
        ("retweeter,author", {}, None, None),
        ("retweeter,author", {"fields": "source=author,target=retweeter"}, False, None),
        ("author,retweeter", {}, False, None),
        ("author,retweeted_by", {}, False, None),
        ("source,target", {}, True, None),
    ],
)
def test_names_earn_a_hint_only_where_edges_would_run_against_them(tmp_path, caplog, header, options, reverse, hint):
    (tmp_path / "edges").write_text(f"{header}\n1,2\n")
    read_file(tmp_path / "edges", ReadOptions(**options), reverse=reverse)
    assert re.search(hint, caplog.text) if hint else "--reverse" not in caplog.text
