"""Others' records and open pipes, through the commands."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from nfamily.ingest.files import pipes
from nfamily_cli.main import main
from nfamily_cli.sending import to_api
from tests.records.samples import NOON, change, commit, post
from tools.processes import wait_until

ENDS = ("--fields", "source=followee,target=follower")
FOLLOWS = 'select(.type | . == "follow" or . == "unfollow") | .data + {op: {unfollow: "remove_edge"}[.type]}'


def lines(*records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def edge(source, target, **more):
    return {"source": source, "target": target, **more}


def social(kind):
    return {"type": kind, "source": "/app", "data": {"followee": "ana", "follower": "bo"}}


@pytest.mark.parametrize(
    ("records", "options", "edges", "leader", "dropped"),
    [
        (
            [edge("ana", "bo", id=1)] * 5 + [edge("cy", "di", id=2), edge("cy", "ed", id=3)],
            ("--weights", "frequency", "--dedupe", "id"),
            3,
            "cy",
            {"duplicates": 4},
        ),
        (
            [{"by": "bo", "names": ["cy", "ana"]}, {"by": "di", "names": ["ed", "ana"]}],
            ("--jq", "{source: .names[], target: .by}"),
            4,
            "ana",
            {},
        ),
        (list(map(social, ["follow", "block", "login"])), ("--jq", FOLLOWS, *ENDS), 1, "ana", {"filtered": 2}),
        (list(map(social, ["follow", "unfollow"])), ("--jq", FOLLOWS, *ENDS), 0, None, {}),
        (
            [change("r", after="ana bo"), change("c", after="di ed"), change("d", "ana bo")],
            ("--preset", "debezium", *ENDS),
            1,
            "di",
            {},
        ),
        (
            [commit(fan, "graph.block", subject="troll") for fan in "abc"]
            + [commit("bo", "feed.repost", subject=post("ana"))],
            ("--preset", "bluesky"),
            1,
            "ana",
            {"filtered": 3},
        ),
    ],
)
def test_records_are_mapped_and_counted(nfamily, records, options, edges, leader, dropped):
    [result] = nfamily("solve", "-", "--json", *options, stdin=lines(*records)).documents
    assert (result["edges"], result["influencers"][0]["node"] if edges else None) == (edges, leader)
    assert {kind: count for kind, count in result["events"].items() if count and kind != "read"} == dropped


def test_table_names_what_was_dropped(nfamily):
    table = "source,target,ok,id\na,b,1,x\na,b,1,x\nc,d,0,y\n"
    run = nfamily("solve", "-", "--jq", "select(.ok == 1)", "--dedupe", "id", stdin=table)
    assert "Events: 3 read, 1 filtered, 1 duplicates" in run.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--jq", ".a |"], "--jq is no jq program: syntax error"),
        (["--preset", "sky"], "must be one of bluesky"),
        (["--start", "soon"], "--start is 'soon', but must be earliest, latest"),
        (["--start", "latest"], "--start is about a Kafka topic"),
        (["--schema-registry", "registry:8081"], "--schema-registry must be an address"),
    ],
)
def test_worker_refuses_a_wrong_option_before_it_starts(nfamily, options, cause):
    run = nfamily("worker", "--redis", "unix:///absent", *options)
    assert run.code == 2
    assert cause in run.err


@pytest.fixture
def piped(nfamily, monkeypatch):
    """Runs the command, and writes each step's text once the condition before it holds."""
    monkeypatch.setattr(pipes, "FILE_SECONDS", 0.2)

    def run(arguments, *steps):
        reading, writing = os.pipe()

        def write():
            with os.fdopen(writing, "w") as writer:
                for step in steps:
                    wait_until(step, timeout=120) if callable(step) else print(step, end="", file=writer, flush=True)

        monkeypatch.setattr(sys, "argv", ["nfamily", *map(str, arguments)])
        with os.fdopen(reading) as stdin, ThreadPoolExecutor(1) as pool, pytest.raises(SystemExit) as stopped:  # noqa: PT012
            monkeypatch.setattr(sys, "stdin", stdin)
            written = pool.submit(write)
            main()
        written.result()
        return stopped.value.code

    return run


@pytest.fixture
def results(monkeypatch):
    """Those that `replay` has given so far."""
    given = []

    def keep(batches, *_, **__):
        given.extend(overall for (overall,) in batches)

    monkeypatch.setattr("nfamily_cli.commands.replay.print_results", keep)
    return given


def test_send_posts_each_line_before_the_next_comes(piped, monkeypatch):
    received = []
    monkeypatch.setattr(to_api._Poster, "post", lambda _, records: received.extend(map(json.loads, records)) or {})
    arguments = ["send", "-", "--url", "http://127.0.0.1:1", "--reverse", "--skip", 1]
    assert piped(arguments, "a b\nc d\n", lambda: received, "e f\n", lambda: len(received) == 2) == 0
    assert received == [edge("d", "c"), edge("f", "e")]


@pytest.mark.parametrize(
    ("options", "read"),
    [([], [2, 5]), (["--window", "1h"], [2, 5]), (["--batch", 2], [2, 4, 5]), (["--initial", 1], [1, 2, 5])],
)
def test_replay_gives_a_result_while_the_pipe_is_open(piped, results, options, read):
    first, second = (lines(*(edge("ana", name) for name in names)) for names in ("ab", "cde"))
    assert piped(["replay", "-", *options], first, lambda: results, second) == 0
    assert [result.events.read for result in results] == read


def test_until_ends_a_stream_that_stays_open(piped, results):
    records = lines(*(edge("ana", second, time=NOON + second) for second in range(5)))
    assert piped(["replay", "-", "--until", NOON + 3], records, lambda: results) == 0
    assert results[-1].edges == 3
    assert piped(["replay", "-", "--until", NOON], records) == 2


def test_pipe_that_ends_at_once_is_still_sorted_by_time(piped, results, monkeypatch):
    monkeypatch.setattr(pipes, "FILE_SECONDS", 60)
    records = lines(edge("ana", "bo", time=NOON + 7200), edge("cy", "di", time=NOON))
    assert piped(["replay", "-", "--window", "1h"], records) == 0
    assert (results[0].seeds[0], results[-1].events.late) == ("cy", 0)
