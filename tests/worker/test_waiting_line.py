import pytest

from nfamily.transport.redis.questions import MAX_WAITING_QUESTIONS, Question
from nfamily_workers.leadership.waiting_line import Waiting, WaitingLine


def asked(kind, at=0):
    return Waiting(Question(id="", kind=kind, body=""), at, at + 15)


def line_after(kind, took, cascades=None):
    line = WaitingLine()
    for _ in range(2):
        line.finish(asked(kind), took, 3, cascades)
    return line


def test_only_what_can_finish_in_time_is_admitted():
    line = line_after("plan", 5)
    assert [line.admit(asked(kind)) for kind in ("plan", "plan", "plan", "reach")] == [True, True, False, True]


def test_question_with_none_before_it_is_tried_however_slow_the_last_was():
    line = line_after("plan", 60)
    assert line.admit(asked("plan"))
    assert line.shed(0) == []
    line.start(0)
    assert not line.admit(asked("reach"))


def test_those_without_a_chance_leave_as_soon_as_the_cost_is_known():
    line = WaitingLine()
    assert sum(line.admit(asked("plan")) for _ in range(200)) == MAX_WAITING_QUESTIONS
    line.finish(line.start(0)[0], 4, 3)
    assert (len(line.shed(4)), len(line.waiting)) == (MAX_WAITING_QUESTIONS - 6, 5)
    line.finish(line.start(4)[0], 4, 3)
    assert (len(line.shed(8)), len(line.waiting)) == (3, 1)


def test_one_slow_answer_turns_no_crowd_away():
    line = line_after("plan", 0.25)
    line.finish(asked("plan"), 3, 3)
    assert all(line.admit(asked("plan")) for _ in range(40))


@pytest.mark.parametrize(("cascades_a_second", "admitted"), [(10_000, 40), (105, 12)])
def test_simulations_share_the_time_but_each_gets_enough_for_an_interval(cascades_a_second, admitted):
    line, now = line_after("spread", 3, 3 * cascades_a_second), 0
    assert sum(line.admit(asked("spread")) for _ in range(40)) == admitted
    while line.waiting:
        first, seconds = line.start(now)
        now += seconds
        line.finish(first, seconds, seconds, round(seconds * cascades_a_second))
        assert seconds * cascades_a_second >= 99
        assert line.shed(now) == []
    assert now < 15
    line.admit(asked("spread", now))
    assert line.start(now)[1] == 3
