import pytest

from nfamily.questions.answering import answer
from nfamily.questions.schemas import ANSWER, Reach, Spread
from tests.questions.graphs import frozen


def ask(request):
    return ANSWER.validate_json(answer(request, frozen({("42", "b"): 1}), "ic", version=7))


def test_spread_is_answered_with_the_version_and_integers_are_ids():
    found = ask(b'{"seeds": [42]}')
    assert isinstance(found, Spread)
    assert (found.spread, found.version) == (2, 7)


def test_reach_is_answered_with_the_version():
    found = ask(b'{"node": "42"}')
    assert isinstance(found, Reach)
    assert (found.reached[0].path, found.version) == (["42", "b"], 7)


@pytest.mark.parametrize(
    ("request_", "cause"), [(b"\xff", "invalid"), (b'{"seeds": 1}', "invalid"), (b'{"node": "x"}', "unknown_node")]
)
def test_question_without_an_answer_is_refused_with_its_cause(request_, cause):
    assert ask(request_).cause == cause
