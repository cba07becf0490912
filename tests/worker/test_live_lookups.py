"""On a large graph the stream's thread looks up nodes itself, within its share of time."""

import json
from concurrent.futures import ThreadPoolExecutor
from time import monotonic, sleep

import pytest

from nfamily.questions import live
from nfamily.questions.view import GraphView
from nfamily.transport.redis.questions import Question
from nfamily_workers.leadership import copies
from tests.questions.test_plans import stars, tracker_of


def ask(held, tracker, node):
    """What the answering thread gets, while this one offers version 7."""
    held.offer(tracker, 7)
    subject = held.subject_of(Question(id="1", kind="node", body=json.dumps({"node": node})))
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(held.get, subject, monotonic(), monotonic() + 60)
        while not asked.done():
            held.offer(tracker, 7)
            sleep(0.001)
    return asked.result() and asked.result().view


@pytest.fixture(autouse=True)
def _every_graph_is_large(monkeypatch):
    monkeypatch.setattr(live, "FEWEST_EDGES", 0)


def test_lookups_need_no_copy_until_they_have_had_their_share(monkeypatch):
    held, tracker = copies.Copies(), stars(a=4, b=2)
    monkeypatch.setattr(copies, "_COPY_SHARE", 0)
    assert json.loads(ask(held, tracker, "nobody"))["cause"] == "unknown_node"
    monkeypatch.setattr(copies, "_COPY_SHARE", 10**9)
    found = json.loads(ask(held, tracker, "a0"))
    assert (found["spread"], found["gain"], found["version"]) == (1, 0, 7)
    assert isinstance(ask(held, tracker, "b"), GraphView)


def test_a_lookup_that_is_too_much_is_asked_again_of_a_copy():
    held, ring = copies.Copies(), tracker_of({(f"n{node}", f"n{(node + 1) % 300}"): 1 for node in range(300)})
    assert ask(held, ring, "n0") is None
    assert isinstance(ask(held, ring, "n0"), GraphView)
