import asyncio
from contextlib import aclosing, closing

import pytest

from nfamily.events.times import EPOCH
from nfamily.results import EventCounts, Result, SettingsInUse, Update
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import DeadLetter, WorkerStatus
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.history import HISTORY_LENGTH
from nfamily.transport.redis.questions import MAX_WAITING_QUESTIONS, QuestionInbox, Reply
from nfamily.transport.redis.store import ResultStore
from nfamily.transport.redis.view import StoreView
from tools.processes import wait_until

LETTER = DeadLetter(partition=0, offset=7, error="no event", record="{", rejected_at=EPOCH)


def result(version):
    settings, update = SettingsInUse(1, "ic", "rrs", "exact", 1, 0), Update(0, 0, 0, (), (), 0)
    return Result("g", version, EPOCH, None, 0, 0, 0, (), settings, update, EventCounts())


@pytest.fixture
def store(valkey):
    with closing(ResultStore(RedisConnection(valkey.url), "g")) as store:
        assert store.acquire("mine", 600)
        yield store


@pytest.fixture
def look(valkey):
    """Runs `use(view)` on an event loop."""

    async def run(use):
        view = StoreView(RedisConnection(valkey.url))
        try:
            return await use(view)
        finally:
            await view.close()

    return lambda use: asyncio.run(run(use))


def test_published_result_is_at_its_documented_key_with_its_age(store, look, valkey):
    assert look(lambda view: view.latest("g")) is store.published() is None
    store.publish("mine", result(0), progress=b"far", caught_up=False)
    assert look(lambda view: view.latest("g")) == (0, valkey.client().get("nfamily:{g}:result"), None)
    store.heartbeat("mine", 600, WorkerStatus(), caught_up_ago=3600)
    assert 3600 <= look(lambda view: view.latest("g")).age_seconds < 4200
    assert store.published() == (0, b"far")
    assert look(lambda view: view.graphs()) == ["g"]


def test_only_the_holder_of_the_lease_publishes(store):
    assert not store.acquire("other", 600)
    assert not store.publish("other", result(1))
    store.release("other", "")
    assert store.acquire("mine", 0.01)
    wait_until(lambda: store.acquire("other", 600))
    assert not store.publish("mine", result(1))
    assert not store.heartbeat("mine", 600, WorkerStatus())
    assert store.published() is None


def test_repeated_or_older_publish_changes_nothing(store, look):
    for version in (5, 5, 4):
        assert store.publish("mine", result(version), steps=[(version, b"step")], dead_letters=[LETTER])
    assert look(lambda view: view.history("g", 10)) == [result(5).to_json().encode()]
    assert look(lambda view: view.dead_letters("g", 10)) == [LETTER]
    assert (store.steps_after(4), store.steps_after(5)) == ([b"step"], [])


def test_result_that_was_deleted_leaves_only_its_version(store, valkey):
    store.publish("mine", result(1), progress=b"far")
    valkey.client().delete("nfamily:{g}:result")
    assert store.published() == (1, b"")


def test_history_is_bounded_and_paged_newest_first(store, look):
    for version in range(HISTORY_LENGTH + 3):
        store.publish("mine", result(version))
    page = look(lambda view: view.history("g", 10, before=6))
    assert [Result.from_json(document).version for document in page] == [5, 4, 3]


def test_status_is_the_active_workers_and_turns_to_gone_in_silence(store, look):
    def status():
        return look(lambda view: view.status("g"))

    assert status() is None
    store.heartbeat("mine", 600, WorkerStatus(state="live", worker="a", lag=3))
    store.heartbeat("other", 600, WorkerStatus(state="starting", worker="b"))
    assert (status().state, status().worker, status().lag, status().standbys) == ("live", "a", 3, 1)
    store.heartbeat("mine", 0.01, WorkerStatus(state="live", worker="a"))
    wait_until(lambda: status().state == "gone")


def test_subscriber_is_nudged_by_a_new_result(store, look):
    async def listen(view):
        async with aclosing(view.updates("g", patience=600)) as updates:
            await anext(updates)
            store.publish("mine", result(1))
            await asyncio.wait_for(anext(updates), 60)
            return await view.latest("g")

    assert look(listen).version == 1


def test_question_gets_its_own_answer_or_the_workers_refusal(store, look, valkey):
    inbox = QuestionInbox(RedisConnection(valkey.url), "g")

    def answer_two():
        for question, _ in [wait_until(lambda: inbox.take(1)) for _ in range(2)]:
            inbox.reply(question, Reply(outcome=question.kind, text=question.body.upper()))

    async def ask_two(view):
        questions = (view.ask("g", "answered", "a", 60), view.ask("g", "failed", "b", 60))
        return await asyncio.gather(*questions, asyncio.to_thread(answer_two), return_exceptions=True)

    answer, refusal, _ = look(ask_two)
    assert (answer, type(refusal), str(refusal)) == ("A", UnavailableError, "B")


def test_question_fails_clearly_without_a_worker_in_time_or_room(store, look, valkey):
    with pytest.raises(UnavailableError, match="no active worker"):
        look(lambda view: view.ask("unserved", "", "", 60))
    with pytest.raises(TimeoutError, match="did not answer within"):
        look(lambda view: view.ask("g", "", "", 0.05))

    async def crowd(view):
        asking = [asyncio.create_task(view.ask("g", "", "", 100)) for _ in range(MAX_WAITING_QUESTIONS + 1)]
        done, waiting = await asyncio.wait(asking, return_when=asyncio.FIRST_COMPLETED)
        valkey.kill()
        await asyncio.gather(*waiting, return_exceptions=True)
        return done.pop().exception()

    assert "questions already wait" in str(look(crowd))
