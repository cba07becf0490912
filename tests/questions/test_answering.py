import json

import pytest

from nfamily.questions.kinds import KINDS, answer
from nfamily.questions.tags import TagCounts
from nfamily.questions.view import GraphView
from tests.questions.graphs import frozen


def ask(kind, request):
    return json.loads(answer(kind, request, GraphView(frozen({("42", "b"): 1}), version=7)))


def test_spread_is_answered_with_the_version_and_integers_are_ids():
    found = ask("spread", b'{"seeds": [42]}')
    assert (found["spread"], found["version"]) == (2, 7)


def test_reach_is_answered_with_the_version():
    found = ask("reach", b'{"node": "42"}')
    assert (found["reached"][0]["path"], found["version"]) == (["42", "b"], 7)


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_answers_its_example_in_its_schema(name):
    kind, view = KINDS[name], GraphView(frozen({("a", "b"): 1}), version=7)
    view = view if kind.about == "graph" else TagCounts(["x"], [1], version=7)
    assert kind.answer.model_validate_json(answer(name, kind.example, view)).version == 7


@pytest.mark.parametrize(
    ("kind", "request_", "cause"),
    [
        ("spread", b"\xff", "invalid"),
        ("spread", b'{"seeds": 1}', "invalid"),
        ("reach", b'{"node": "x"}', "unknown_node"),
        ("node", b'{"node": "x"}', "unknown_node"),
        ("plan", b'{"include": "42"}', "invalid"),
        ("riddle", b"{}", "invalid"),
    ],
)
def test_question_without_an_answer_is_refused_with_its_cause(kind, request_, cause):
    assert ask(kind, request_)["cause"] == cause
