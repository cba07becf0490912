"""Posts in a topic give the edges that they give in a file, however they are fetched and whenever a worker dies."""

import json
import math
import random
import subprocess
import sys
from functools import partial

import pytest

from nfamily.erasure import are_erased
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from nfamily.ingest.records import authors
from nfamily.ingest.records.posts import handle_key
from tests.records.samples import NOON, as_value
from tests.worker.merging import START, WINDOW, WINDOWED, Log

FIELDS = "author=by,post=id,parent=re,text=text,source=to"
PEOPLE = [f"User_{'x' * (number % 7)}{number}" for number in range(30)]
NFAMILY = [sys.executable, "-m", "nfamily_cli"]


def random_posts(generator, count, start, pace):
    """In time order. Beside each post stand the accounts that it names, as their owners spell them."""
    posts, named, writers = [], [], ["Lurker"]
    for number in range(count):
        post = {"id": f"p{number}", "by": generator.choice([*PEOPLE, "[deleted]", None]), "time": start + pace * number}
        sources, mentions = (generator.choices(writers[-5:], k=generator.choice([0, 0, 0, 1, 3])) for _ in range(2))
        spelled = (name if name == "Lurker" else generator.choice([name, name.upper()]) for name in mentions)
        post |= {"to": generator.choice([sources, ";".join(sources)]), "text": " ".join(f"@{name}" for name in spelled)}
        if generator.random() < 0.7:  # A negative number is that of no post.
            post["re"] = f"{generator.choice(['', 't1_'])}p{number - generator.choice([1, 1, 2, 5, 30, 90])}"
        posts.append(post)
        named.append(sources + mentions)
        writers += [post["by"]] * (post["by"] in PEOPLE)
    return posts, named


def by_the_book(posts, named, room=math.inf):
    """Each edge's source and time; the posts that give none; the replies to unknown posts."""
    entries, edges, plain, unseen = [], [], 0, 0
    for post, accounts in zip(posts, named, strict=True):
        author = post["by"] if post["by"] in PEOPLE else ""
        entries += [(post["id"], author)] + [("a handle", author)] * bool(author)
        while sum(20 + len(name) for _, name in entries) > room:
            del entries[0]
        parent = dict(entries).get(post["re"].removeprefix("t1_")) if "re" in post else ""
        sources = [each for each in dict.fromkeys([parent, *accounts]) if author and each and each != author]
        edges += [(source, post["time"] - START) for source in sources]
        plain, unseen = plain + (not sources), unseen + bool(author and parent is None)
    return edges, plain, unseen


def read_in_pieces(generator, log):
    while list(log.merge.positions.values()) != list(map(len, log.partitions)):
        log.fetch(generator.randrange(len(log.partitions)), generator.choice([1, 3, 40])).take()
        if generator.random() < 0.05:
            log.restart()
    return log.counted, log.filtered, log.threads.unseen


@pytest.mark.parametrize("seed", range(3))
def test_file_and_partitions_give_the_same_edges_whatever_the_batches_and_restarts(seed, tmp_path):
    generator = random.Random(seed)
    posts, named = random_posts(generator, 300, START, 1)
    expected = by_the_book(posts, named)
    assert min(len(expected[0]), *expected[1:]) > 5

    (path := tmp_path / "posts").write_bytes(b"\n".join(map(as_value, posts)))
    events, _, filtered, _, tally, *_ = read_file(path, ReadOptions(fields=FIELDS))
    edges = list(zip((event.source for event in events), (events.time - START).tolist(), strict=True))
    assert (edges, filtered, tally.unseen) == expected

    partitions = [[], [], []]
    for post in posts:
        generator.choice(partitions).extend([post] * generator.choice([1, 1, 2]))
    log = Log(*partitions, settings=WINDOWED if seed else None, fields=FIELDS, dedupe="id")
    assert read_in_pieces(generator, log) == expected
    assert log.duplicates == sum(map(len, partitions)) - len(posts)


@pytest.mark.parametrize("seed", range(3))
def test_posts_are_forgotten_at_the_very_same_place_whatever_the_batches_and_restarts(seed, monkeypatch):
    monkeypatch.setattr(authors, "_BLOCK_BYTES", 400)
    generator, room = random.Random(seed), 1850  # for about 30 posts
    posts, named = random_posts(generator, 400, START, 1)
    expected = by_the_book(posts, named, room)
    assert expected[2] > by_the_book(posts, named)[2]
    whole, pieces = (Log(posts, fields=FIELDS, room=room) for _ in range(2))
    whole.fetch_all().take()
    assert read_in_pieces(generator, pieces) == (whole.counted, whole.filtered, whole.threads.unseen) == expected
    one, other = (
        {name: part.tobytes() for name, part in log.threads.authors.stored.items()} for log in (whole, pieces)
    )
    assert one == other
    assert sum(block.size for block in pieces.threads.authors._blocks[1:]) < room


def test_stream_of_posts_moves_on_after_a_gap_and_a_post_that_waits_counts_once():
    times = [0, 5 * WINDOW]
    posts = [{"id": time + 1, "by": "bo", "re": "lost", "text": "@ana", "time": START + time} for time in times]
    log = Log(posts, settings=WINDOWED, fields=FIELDS).fetch_all()
    assert (log.take(), log.threads.unseen) == ([0], 1)
    assert (log.take(clock=log.merge._run[1] + 5000), log.aside, log.threads.unseen) == (times[1:], [], 2)


def test_edge_has_the_labels_of_both_authors_and_the_weight_and_tags_of_its_post():
    posts = [
        {"id": 1, "by": 11, "name": "Ana"},
        {"id": 2, "by": 12, "name": "Bo", "re": 1, "text": "#Rain", "weight": 3},
    ]
    log = Log(posts, fields=f"{FIELDS},label=name", extras=("weight", "tags"))
    log.fetch(0, 1).take()
    log.restart()
    log.fetch(0).take()
    (edge,) = log.taken.events
    assert (edge.source, edge.source_label, edge.target_label, edge.weight, edge.tags) == (
        "11",
        "Ana",
        "Bo",
        3,
        ("rain",),
    )


def test_bad_post_is_one_dead_letter_and_can_still_be_answered():
    posts = [{"id": 1, "by": "ana", "to": "a b", "time": "soon"}, {"id": 2, "by": ["bo"], "re": 1}, {"source": "x"}]
    log = Log([*posts, {"id": 3, "by": "cy", "re": 1, "time": START}], fields=FIELDS).fetch_all()
    log.take()
    causes = [rejection.error[:17] for rejection in log.taken.rejections]
    assert (log.counted, causes) == ([("ana", 0)], ["time is 'soon', b", "author is ['bo'],", "the record is no "])


@pytest.mark.parametrize(
    ("seed", "count", "kills"),
    [(0, 400, 1), *(pytest.param(seed, 20_000, 4, marks=pytest.mark.slow) for seed in (1, 2))],
)
def test_file_pipe_and_kafka_give_the_same_graph_also_when_the_worker_is_killed(
    deploy, kafka, tmp_path, seed, count, kills
):
    generator, on_kafka = random.Random(seed), deploy(kafka, partitions=3)
    posts, _ = random_posts(generator, count, NOON, 1)
    options = ["--fields", FIELDS, "--window", "5m", "--weights", "frequency", "--samples", "16", "--k", "20"]
    lines = [as_value(post) + b"\n" for post in posts]
    (tmp_path / "posts").write_bytes(b"".join(lines))

    def outcome(document):
        return {name: document[name] for name in ("window", "nodes", "edges", "influencers", "events")}

    solve = [*NFAMILY, "solve", tmp_path / "posts", "--json", *options]
    expected = outcome(json.loads(subprocess.run(solve, capture_output=True, check=True).stdout))
    unseen = sum(post["by"] in PEOPLE and "-" in post.get("re", "") for post in posts)
    assert expected["edges"] > 100

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*NFAMILY, "replay", "-", "--json", *options], **pipes) as replay:
        replay.stdin.write(b"".join(lines[:50]))
        replay.stdin.flush()
        assert json.loads(replay.stdout.readline())["events"]["read"]  # So it is read as a stream.
        replayed = replay.communicate(b"".join(lines[50:]))[0]
    assert outcome(json.loads(replayed.splitlines()[-1])) == expected

    # A worker that wrote no checkpoint leaves its successor to read that part again.
    cuts = sorted(generator.sample(range(100, count - 50), kills))
    for turn, (start, end) in enumerate(zip([0, *cuts], [*cuts, count], strict=True)):
        on_kafka.send(posts[start:end], partition=lambda _: generator.randrange(3))
        worker = on_kafka.start(*options, "--checkpoint-every", "1h" if turn % 2 else "100ms", lease="1s")
        if end == count:
            assert outcome(on_kafka.wait_for_read(worker, expected["events"]["read"]).to_dict()) == expected
            on_kafka.wait_for_status(lambda status: status.unseen_parents == unseen)
        elif turn % 2:
            on_kafka.wait_for_result(worker, lambda result, start=start: result.window.end.timestamp() > NOON + start)
        else:
            worker.wait_until(lambda end=end: sum((on_kafka.checkpointed() or {}).values()) == end, "a checkpoint")
        worker.kill()


@pytest.mark.parametrize("person", ["zelda", "7741"])
def test_an_erased_author_is_forgotten_and_no_reply_or_mention_brings_them_back(person):
    def round_of(post):
        theirs = {"id": post, "by": person, "name": "Zelda"}
        return [
            theirs,
            {"id": f"r{post}", "by": "bo", "re": post},
            {"id": f"m{post}", "by": "cy", "text": "@zelda @bo"},
        ]

    posts = [*round_of("a"), *round_of("a")[1:], *round_of("b")]
    log = Log(posts, fields="author=by,post=id,parent=re,text=text,label=name")
    log.fetch(0, 3).take(ends={0: 3})
    assert [source for source, _ in log.counted] == [person, person, "bo"]
    log.erased.add([person])
    log.threads.authors.forget(partial(are_erased, log.erased))
    log.fetch(0).take()
    assert [source for source, _ in log.counted[3:]] == ["bo", "bo"]
    stored = log.threads.authors.stored
    assert set(stored["data"].tobytes()) == set(b"bocy")
    assert handle_key(person) not in stored["keys"]
