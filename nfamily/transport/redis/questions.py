"""A bounded request and reply channel through Redis, from the API to a graph's active worker."""

import json
import re
import time
from typing import Any, Literal
from uuid import uuid4

from pydantic import BaseModel

from nfamily.events.erased import Erased
from nfamily.transport.connections import RedisConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.keys import Keys
from nfamily.transport.redis.scripts import EVEN_WHEN_FULL, NOW, ScriptClient

MAX_WAITING_QUESTIONS = 100  # Each holds a connection of the API.
_KEPT_SECONDS = 120

_ASK = f"""{EVEN_WHEN_FULL}{NOW}
local lease, questions, question, timeout_ms = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
if redis.call('EXISTS', lease) == 0 then return 'nobody' end
if redis.call('SCARD', KEYS[3]) ~= tonumber(ARGV[3]) then return redis.call('SMEMBERS', KEYS[3]) end
local oldest = redis.call('LINDEX', questions, 0)
if oldest and tonumber(string.match(oldest, '%d+')) < now then redis.call('LPOP', questions) end
if redis.call('LLEN', questions) >= {MAX_WAITING_QUESTIONS} then return 'busy' end
redis.call('RPUSH', questions, string.format('%d ', now + timeout_ms) .. question)
redis.call('EXPIRE', questions, {_KEPT_SECONDS})
return 'asked'
"""

_REPLY = f"""{EVEN_WHEN_FULL}
redis.call('RPUSH', KEYS[1], ARGV[1])
redis.call('EXPIRE', KEYS[1], {_KEPT_SECONDS})
"""


class Question(BaseModel):
    id: str
    kind: str
    body: str
    tag: str | None = None  # whose graph it is about


class Reply(BaseModel):
    """The answer as JSON, or why there is none."""

    outcome: Literal["answered", "timeout", "failed"]
    text: str

    def unwrap(self) -> str:
        if self.outcome == "answered":
            return self.text
        raise TimeoutError(self.text) if self.outcome == "timeout" else UnavailableError(self.text)


async def ask(
    client: Any, erased: dict[str, Erased], graph: str, kind: str, body: str, timeout: float, tag: str | None = None
) -> Reply | None:
    """The API's end. None if no reply comes in time. It keeps `erased`, by graph, current."""
    keys, known = Keys(graph), erased.get(graph) or Erased()
    disguised, real_names = _disguised(body, known) if known else (body, {})
    question = Question(id=uuid4().hex, kind=kind, body=disguised, tag=tag)
    deadline, terms = time.monotonic() + timeout, (round(timeout * 1000), len(known.entries))
    outcome = await client.eval(_ASK, 3, keys.lease, keys.questions, keys.erased, question.model_dump_json(), *terms)
    if isinstance(outcome, list):
        erased[graph] = Erased(map(bytes.decode, outcome))
        return await ask(client, erased, graph, kind, body, timeout, tag)
    if outcome == b"nobody":
        raise UnavailableError(f"graph {graph} has no active worker to answer")
    if outcome == b"busy":
        raise UnavailableError(f"{MAX_WAITING_QUESTIONS} questions already wait for the worker of graph {graph}")
    while (left := deadline - time.monotonic()) > 0:
        # Each wait stays under the socket's timeout, and above 0, which would mean for ever.
        if reply := await client.blpop([keys.answer + question.id], timeout=min(max(left, 0.01), 2)):
            found = Reply.model_validate_json(reply[1])
            if real_names:
                found.text = re.sub("|".join(real_names), lambda match: real_names[match[0]], found.text)
            return found
    return None


def _disguised(body: str, erased: Erased) -> tuple[str, dict[str, str]]:
    """Redis would write an erased id to its file again. So the worker is asked about another id that it lacks.

    Also returns what each of those stands for, as JSON spells it.
    """
    stand_ins: dict[str, str] = {}

    def disguise(value: Any) -> Any:
        if isinstance(value, dict):
            return {disguise(name): disguise(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(disguise, value))
        return stand_ins.setdefault(value, uuid4().hex[:16]) if value in erased else value

    members = {name: disguise(value) for name, value in json.loads(body).items()}
    return json.dumps(members), {stand_in: json.dumps(name)[1:-1] for name, stand_in in stand_ins.items()}


class QuestionInbox(ScriptClient):
    """The worker's end."""

    def __init__(self, server: RedisConnection, graph: str) -> None:
        super().__init__(server)
        self._keys = Keys(graph)

    def take(self, timeout: float) -> tuple[Question, float] | None:
        """Block up to `timeout` seconds for a question. Returns it with the seconds for which its asker still waits."""
        with self._server.translating_errors():
            if not (entry := self._client.blpop([self._keys.questions], timeout=timeout)):
                return None
            seconds, microseconds = self._client.time()
        deadline, question = entry[1].split(b" ", 1)
        left = int(deadline) / 1000 - seconds - microseconds / 1e6
        return (Question.model_validate_json(question), left) if left > 0 else None

    def reply(self, question: Question, reply: Reply) -> None:
        self._run(_REPLY, [self._keys.answer + question.id], reply.model_dump_json())
