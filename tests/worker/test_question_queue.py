import pytest

from nfamily.transport.redis.questions import MAX_WAITING_QUESTIONS, Question
from nfamily_workers.leadership.answerer import QuestionQueue, Waiting


def asked(kind, at=0):
    return Waiting(Question(id="", kind=kind, body=""), at, at + 15)


def line_after(kind, took, cascades=None):
    queue = QuestionQueue()
    for _ in range(2):
        queue.finish(asked(kind), took, 3, cascades)
    return queue


def test_only_what_can_finish_in_time_is_admitted():
    queue = line_after("plan", 5)
    assert [queue.admit(asked(kind)) for kind in ("plan", "plan", "plan", "reach")] == [True, True, False, True]


def test_question_with_none_before_it_is_tried_however_slow_the_last_was():
    queue = line_after("plan", 60)
    assert queue.admit(asked("plan"))
    assert queue.shed(0) == []
    queue.start(0)
    assert not queue.admit(asked("reach"))


def test_those_without_a_chance_leave_as_soon_as_the_cost_is_known():
    queue = QuestionQueue()
    assert sum(queue.admit(asked("plan")) for _ in range(200)) == MAX_WAITING_QUESTIONS
    queue.finish(queue.start(0)[0], 4, 3)
    assert (len(queue.shed(4)), len(queue.waiting)) == (MAX_WAITING_QUESTIONS - 6, 5)
    queue.finish(queue.start(4)[0], 4, 3)
    assert (len(queue.shed(8)), len(queue.waiting)) == (3, 1)


def test_one_slow_answer_turns_no_crowd_away():
    queue = line_after("plan", 0.25)
    queue.finish(asked("plan"), 3, 3)
    assert all(queue.admit(asked("plan")) for _ in range(40))


@pytest.mark.parametrize(("cascades_a_second", "admitted"), [(10_000, 40), (105, 12)])
def test_simulations_share_the_time_but_each_gets_enough_for_an_interval(cascades_a_second, admitted):
    queue, now = line_after("spread", 3, 3 * cascades_a_second), 0
    assert sum(queue.admit(asked("spread")) for _ in range(40)) == admitted
    while queue.waiting:
        first, seconds = queue.start(now)
        now += seconds
        queue.finish(first, seconds, seconds, round(seconds * cascades_a_second))
        assert seconds * cascades_a_second >= 99
        assert queue.shed(now) == []
    assert now < 15
    queue.admit(asked("spread", now))
    assert queue.start(now)[1] == 3
