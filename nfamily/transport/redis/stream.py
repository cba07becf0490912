"""The event log as a Redis Stream, with one partition.

An entry holds the records of one append, a line each. Its id is the offset after its last record, so positions are
plain numbers, as in Kafka. The entry's time is the epoch of its records. Only nfamily may write to this stream.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from time import sleep
from typing import Any
from uuid import uuid4

import numpy as np
import redis
from pydantic_core import from_json

from nfamily.events.erased import STAND_IN_RECORD, Erased
from nfamily.events.spans import Spans
from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.documents import DeadLetter
from nfamily.transport.errors import BacklogFullError, KeyReusedError, LogGapError, UnavailableError
from nfamily.transport.keys import PROBE, Keys
from nfamily.transport.log import (
    KEY_SECONDS,
    EpochOffset,
    Extent,
    IdempotencyKey,
    LogPosition,
    LogTraits,
    Positions,
    Records,
)
from nfamily.transport.redis.scripts import NOW, ScriptClient

_RECORDS_A_READ = 20_000
_MOST_ENTRIES_A_READ = 1000
_ENTRIES_A_SEARCH = 20
_RECEIPT_SECONDS = 120  # Without a key, only the client's own retry can repeat a call.

# A full Redis refuses a script's first write if that may take memory, and none after it. So every script but the one
# that appends begins with a deletion. A flag in a `#!lua` line would do the same, but needs Redis 7.
_CREATE = """
local log, events = KEYS[1], KEYS[2]
if redis.call('EXISTS', log) == 0 then
    redis.call('HSET', log, 'format', 1, 'identity', ARGV[1], 'start', 0, 'end', 0, 'read', 0)
    redis.call('DEL', events)
end
"""

_EXTENT = f"""
if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('DEL', KEYS[2]) end
{_CREATE}
return redis.call('HMGET', log, 'identity', 'start', 'end')
"""

# The receipt makes a repeat append nothing. A repeat writes it again, so that its fsync covers the records too.
_APPEND = f"""{NOW}{_CREATE}
local receipt, count, max_backlog, lines, fingerprint, seconds, erased = KEYS[3], unpack(ARGV, 2)
if redis.call('SCARD', KEYS[4]) ~= tonumber(erased) then return {{'other erased', '', 0}} end
local identity, last, read = unpack(redis.call('HMGET', log, 'identity', 'end', 'read'))
local noted_log, noted_fingerprint, position = string.match(redis.call('GET', receipt) or '', '(%S+) (%S+) (%d+)')
if noted_log ~= identity then
    if last - read >= tonumber(max_backlog) then return {{'full', identity, last - read}} end
    position = string.format('%d', last + count)
    redis.call('XADD', events, position .. '-0', 'time', now, 'lines', lines)
    redis.call('HINCRBY', log, 'end', count)
elseif noted_fingerprint ~= fingerprint then
    return {{'reused', identity, 0}}
end
redis.call('SET', receipt, identity .. ' ' .. fingerprint .. ' ' .. position, 'EX', seconds)
return {{'appended', identity, position}}
"""

_ACKNOWLEDGE = """
if redis.call('HGET', KEYS[1], 'identity') == ARGV[1] then
    redis.call('HDEL', KEYS[1], 'read')
    redis.call('HSET', KEYS[1], 'read', ARGV[2])
end
"""

# The epoch of the record just before `position`, or false. The last one that was trimmed is remembered.
_EPOCH_BEFORE = """
local function epoch_before(position)
    local start, trimmed_to, trimmed_epoch = unpack(redis.call('HMGET', log, 'start', 'trimmed_to', 'trimmed_epoch'))
    if tonumber(position) <= tonumber(start or position) then return trimmed_to == position and trimmed_epoch end
    local entry = redis.call('XRANGE', events, position .. '-0', '+', 'COUNT', 1)[1]
    return entry and entry[2][2] or false
end
"""

_TRIM = f"""
local log, events, identity, position = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
{_EPOCH_BEFORE}
if redis.call('HGET', log, 'identity') == identity and position - redis.call('HGET', log, 'start') > 0 then
    local epoch = epoch_before(position)
    redis.call('XTRIM', events, 'MINID', position .. '-1')
    redis.call('HSET', log, 'start', position)
    if epoch then redis.call('HSET', log, 'trimmed_to', position, 'trimmed_epoch', epoch) end
end
"""

# Looking at an entry copies all of it, so a reader that waits at the end leaves that out.
_LOOK = f"""
local log, events, position, also_at_end = KEYS[1], KEYS[2], ARGV[1], ARGV[2] == '1'
{_EPOCH_BEFORE}
local state = redis.call('HMGET', log, 'identity', 'start', 'end')
state[4] = (also_at_end or state[3] ~= position) and epoch_before(position)
return state
"""

FSYNC_TIMEOUT_MS = 4000
_NOBODY = Erased()

_WAYS_OUT = "or use --kafka, or accept the risk with --volatile-log"


class StreamWriter(ScriptClient):
    """A `LogWriter`. An append is all or nothing, and stores no event that names somebody erased."""

    def __init__(self, connections: Connections) -> None:
        super().__init__(connections.redis)
        self._max_backlog = connections.max_backlog
        self._waits_for_fsync: bool | None = False if connections.volatile_log else None
        self._erased: dict[str, Erased] = {}  # by graph, as last seen. The script checks their number.

    def append(
        self, graph: str, records: Sequence[bytes], topic: str | None = None, key: IdempotencyKey | None = None
    ) -> LogPosition | None:
        if not records:
            return None
        keys, erased = Keys(graph), self._erased.get(graph, _NOBODY)
        screened = (STAND_IN_RECORD if _names_any(record, erased) else record for record in records)
        # To JSON, a carriage return and a line feed mean the same everywhere.
        lines = b"\n".join(record.replace(b"\n", b"\r") for record in (screened if erased else records))
        call = uuid4().hex
        receipt, *terms = (*key, KEY_SECONDS) if key else (call, call, _RECEIPT_SECONDS)
        with self._server.translating_errors():
            if self._waits_for_fsync is None:
                self._waits_for_fsync = must_wait_for_fsync(self._client, self._server)
            pipeline = self._client.pipeline(transaction=False)
            names = (keys.log, keys.events, f"{keys.receipt}{receipt}", keys.erased)
            terms.append(len(erased.entries))
            pipeline.eval(_APPEND, len(names), *names, call, len(records), self._max_backlog, lines, *terms)
            if self._waits_for_fsync:
                pipeline.waitaof(1, 0, FSYNC_TIMEOUT_MS)
            (outcome, identity, number), *synced = pipeline.execute()
            if outcome == b"other erased":
                self._erased[graph] = Erased(map(bytes.decode, self._client.smembers(keys.erased)))
                return self.append(graph, records, topic, key)
        if outcome == b"reused":
            raise KeyReusedError
        if outcome == b"full":
            raise BacklogFullError(
                f"the backlog of graph {graph} is full: {number:,} events wait for a worker, "
                f"and --max-backlog is {self._max_backlog:,}"
            )
        if synced and not synced[0][0]:
            self._waits_for_fsync = None  # Its configuration may have changed, so ask it again.
            raise UnavailableError(f"Redis at {self._server} did not write the events to its disk in time")
        return LogPosition(identity.decode(), int(number))

    def identity(self, graph: str, topic: str | None = None) -> str | None:
        with self._server.translating_errors():
            identity = self._client.hget(Keys(graph).log, "identity")
        return identity.decode() if identity else None


class StreamReader(ScriptClient):
    """A `LogReader`."""

    traits = LogTraits(holds_only_posts=True, is_trimmed=True, is_with_results=True, read_checks_identity=True)

    def __init__(self, server: RedisConnection, graph: str) -> None:
        super().__init__(server)
        self._keys = Keys(graph)
        self.name = f"the Redis Stream {self._keys.events}"
        self._identity = self._last_identity = ""
        self._position = self._end = 0
        self._last: EpochOffset | None = None
        self._entries_a_read = 1

    def extent(self, *, create: bool = True) -> Extent:
        identity, start, end = self._run(_EXTENT, [self._keys.log, self._keys.events], uuid4().hex)
        self._last_identity, self._end = identity.decode(), int(end)
        return Extent(self._last_identity, {0: int(start)}, {0: self._end})

    def respell(self, identity: str) -> str:
        return identity

    def find_lost(self, last_read: Mapping[int, EpochOffset]) -> Positions:
        if (last := last_read.get(0)) is None:
            return {}
        with self._server.translating_errors():
            keys, after = self._keys, int(last.offset) + 1
            identity, start, end, epoch = self._client.eval(_LOOK, 2, keys.log, keys.events, after, 1)
            if identity != self._last_identity.encode():
                raise UnavailableError(f"{self.name} has just been replaced")
            if last.offset < int(end) and not _differs(epoch, last):
                return {}
            return {0: min(self._end_of_epoch(last) or int(start), last.offset)}

    def seek(self, positions: Mapping[int, int], last_read: Mapping[int, EpochOffset] | None = None) -> None:
        self._identity = self._last_identity or self.extent().identity
        self._position, self._last = positions[0], (last_read or {}).get(0)

    def read(self, timeout: float, paused: Collection[int] = ()) -> list[Records]:
        if paused:
            sleep(timeout)
            return []
        with self._server.translating_errors():
            pipeline = self._client.pipeline(transaction=False)
            after = {self._keys.events: f"{self._position}-0"}
            pipeline.xread(after, count=self._entries_a_read, block=round(timeout * 1000) or None)
            pipeline.eval(_LOOK, 2, self._keys.log, self._keys.events, self._position, 0)
            streams, (identity, start, end, epoch) = pipeline.execute()
        if identity != self._identity.encode() or not int(start) <= self._position <= int(end):
            raise LogGapError(f"{self.name} no longer holds offset {self._position:,}")
        if self._last is not None and _differs(epoch, self._last):
            raise LogGapError(f"{self.name} has lost records that were read, up to offset {self._last.offset:,}")
        self._end = int(end)
        return [self._unpack(streams[0][1])] if streams else []

    def positions(self) -> Positions:
        return {0: self._position}

    def ends(self) -> Positions:
        return {0: max(self._end, self._position)}

    def acknowledge(self, positions: Mapping[int, int]) -> None:
        self._run(_ACKNOWLEDGE, [self._keys.log], self._last_identity, positions[0])

    def trim(self, identity: str, positions: Mapping[int, int]) -> None:
        self._run(_TRIM, [self._keys.log, self._keys.events], identity, positions[0])

    def reject(self, letters: Sequence[DeadLetter]) -> None:
        """The result store's stream is this log's dead-letter stream."""

    def _end_of_epoch(self, last: EpochOffset) -> int | None:
        """The end of the last entry up to `last` that was not written after it."""
        end = last.offset + 1
        while entries := self._client.xrevrange(self._keys.events, f"{end}-0", count=_ENTRIES_A_SEARCH):
            for entry_id, fields in entries:
                end = _end_of(entry_id)
                if int(fields[b"time"]) <= last.epoch:
                    return end
            end -= 1
        return None

    def _unpack(self, entries: list[tuple[bytes, dict[bytes, bytes]]]) -> Records:
        first, ends = self._position, np.array([_end_of(entry_id) for entry_id, _ in entries])
        texts = [fields.get(b"lines", b"") for _, fields in entries]
        counts, needed = np.array([text.count(b"\n") + 1 for text in texts]), np.diff(ends, prepend=first)
        for end, count, need in zip(ends.tolist(), counts.tolist(), needed.tolist(), strict=True):
            if count < need:
                raise LogGapError(f"{self.name} does not hold offsets {end - need:,} to {end - count - 1:,}")
        self._position = int(ends[-1])
        offsets = np.arange(first, self._position)
        # An entry's id is the offset after its last line, so lines are counted back from there.
        values = _lines(texts)[offsets + np.repeat(counts.cumsum() - ends, needed)]
        timestamps = np.repeat([int(fields[b"time"]) for _, fields in entries], needed)
        # An entry may hold one record or thousands; ask next for about as many records as are good for a batch.
        self._entries_a_read = max(1, min(_RECORDS_A_READ * len(entries) // len(values), _MOST_ENTRIES_A_READ))
        self._last = EpochOffset(self._position - 1, int(timestamps[-1]))
        return Records(0, offsets, timestamps, values, timestamps, np.ones(len(values), np.bool_))


def _names_any(record: bytes, erased: Erased) -> bool:
    with suppress(ValueError, AttributeError):
        ends = map(from_json(record).get, ("source", "target", "node"))
        return any(str(end) in erased for end in ends if end is not None)
    return erased.is_named_in(record.decode(errors="replace"))


def _lines(texts: list[bytes]) -> Spans:
    data = np.frombuffer(bytearray(b"\n").join([*texts, b""]), np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    sizes = np.diff(ends, prepend=-1) - 1
    return Spans(data, ends - sizes, sizes)


def _end_of(entry_id: bytes) -> int:
    return int(entry_id.partition(b"-")[0])


def _differs(epoch: bytes | None, last: EpochOffset) -> bool:
    return epoch is not None and int(epoch) != last.epoch


def must_wait_for_fsync(client: Any, server: RedisConnection) -> bool:
    """Whether a write needs WAITAOF to be durable. Raises where nothing can make it so, or nothing tells."""
    policy, can_wait = _fsync_policy(client), _can_wait_for_fsync(client)
    if can_wait and (policy != "no" if policy else _syncs_a_write(client)):
        return True
    if policy == "always":
        return False
    if policy is None and not can_wait:
        raise UnavailableError(
            f"Redis at {server} refuses both WAITAOF and CONFIG GET, so it may lose events in a crash; set its "
            f"appendonly to yes and allow either (WAITAOF came with Redis 7.2), {_WAYS_OUT}"
        )
    raise UnavailableError(
        f"Redis at {server} would lose events in a crash; set its appendonly to yes and its appendfsync to always, "
        + _WAYS_OUT
    )


def _fsync_policy(client: Any) -> str | None:
    """`always`, `everysec` or `no`. None where CONFIG is disabled, as it is at most hosted services."""
    with suppress(redis.ResponseError, KeyError):
        config = client.config_get("append*")
        return str(config["appendfsync"]) if config["appendonly"] == "yes" else "no"
    return None


def _can_wait_for_fsync(client: Any) -> bool:
    try:
        client.waitaof(1, 0, 1)
    except redis.ResponseError:  # There is no append-only file, or Redis is older than 7.2.
        return False
    return True


def _syncs_a_write(client: Any) -> bool:
    """Under `appendfsync no`, WAITAOF is accepted but never satisfied."""
    _, (synced, _) = client.pipeline(transaction=False).set(PROBE, 1, ex=60).waitaof(1, 0, FSYNC_TIMEOUT_MS).execute()
    return bool(synced)
