"""`--dedupe`: the key of a record, a 64-bit hash, and a bounded memory of the keys that were seen lately."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from nfamily.errors import quoted
from nfamily.ingest.records.fields import look_up
from nfamily.ingest.records.programs import as_json

logger = logging.getLogger("nfamily")

HORIZON = 1_000_000  # distinct values
_MOST_RECENT, _STRETCH = 30_000, 100_000
_NEVER = -(2**31)  # the number of a key that has not come

# In place of a key: the row has no value, or it shares both its record and its value with the row before.
NO_KEY, SAME_KEY = 0, 1
# Verdicts. Of the rows that share a key, only the first counts as a duplicate; the others are just dropped.
KEPT, DUPLICATE, DROPPED = range(3)


def parts_of(dedupe: str) -> list[str]:
    """The fields, unless the input has one whose name is the whole text."""
    return [part.strip() for part in dedupe.split(",") if part.strip()] or [dedupe]


def joint_key(keys: Sequence[int]) -> int:
    """One part's key is the whole one, as checkpoints have it. A key that lacks a part is none."""
    return keys[0] if len(keys) == 1 else key_of(list(keys)) if all(keys) else NO_KEY


class Keys:
    """Each part is the record's own value; failing that, each output's."""

    def __init__(self, dedupe: str) -> None:
        self._whole, self._parts = dedupe, parts_of(dedupe)
        self._has_warned = False
        if dedupe in ("commit.cid", "payload.cid"):
            logger.warning(
                "--dedupe %s drops other people's likes, as on Bluesky a CID does not depend on who acted; give "
                "--dedupe %s,%s. A worker with a checkpoint takes the change with --accept-gap",
                dedupe,
                "did" if dedupe == "commit.cid" else "payload.did",
                dedupe,
            )

    def of(self, record: Any, outputs: list[Any]) -> list[int]:
        """A key for each output."""
        if key := key_of(look_up(record, self._whole)):
            return [key] + [SAME_KEY] * (len(outputs) - 1)
        if self._parts != [self._whole] and any(look_up(each, self._whole) is not None for each in (record, *outputs)):
            return self._by(record, outputs, [self._whole])
        return self._by(record, outputs, self._parts)

    def _by(self, record: Any, outputs: list[Any], parts: list[str]) -> list[int]:
        own = [key_of(look_up(record, part)) for part in parts]
        if all(own):
            return [joint_key(own)] + [SAME_KEY] * (len(outputs) - 1)
        found = [
            [key or key_of(look_up(output, part)) for key, part in zip(own, parts, strict=True)] for output in outputs
        ]
        if not self._has_warned and NO_KEY in found[0] and isinstance(outputs[0], dict):
            self._has_warned, lacking = True, quoted(parts[found[0].index(NO_KEY)])
            logger.warning("A record has no %s, which --dedupe names; such records are never dropped", lacking)
        keys = list(map(joint_key, found))
        return [SAME_KEY if key and key == before else key for key, before in zip(keys, [NO_KEY, *keys], strict=False)]


def key_of(value: object) -> int:
    """As with ids, 7 and "7" are the same. Checkpoints store keys, so this never changes."""
    if value is None or value == "":
        return NO_KEY
    text = value if isinstance(value, str) else as_json(value)
    return max(xxh3_64_intdigest(text.encode(errors="surrogatepass")), SAME_KEY + 1)


class Seen:
    """The last `horizon` distinct keys, counted from when each first came.

    Keys are numbered as they come, and a key is known while its number is among the last. Most are *filed* in sorted
    arrays, which take a tenth of the memory of a set.
    """

    def __init__(self, keys: NDArray[np.uint64] | None = None, horizon: int = HORIZON) -> None:
        self._horizon = horizon
        keys = np.empty(0, np.uint64) if keys is None else keys[-horizon:]
        self._room: list[NDArray[Any]] = [np.empty(horizon, np.uint64), np.empty(horizon, np.int32)]
        self._filed, self._numbers = (column[: len(keys)] for column in self._room)
        self._numbers[:], self._filed[:] = keys.argsort(), keys
        self._filed.sort()
        self._recent: list[int] = []  # the keys that follow those, in order
        self._recent_numbers: dict[int, int] = {}
        self._added: list[tuple[int, int]] = []  # by the last `judge`: each new key's row, and its earlier number

    @property
    def stored(self) -> NDArray[np.uint64]:
        """Oldest first."""
        keys = np.empty(len(self._filed) + len(self._recent), np.uint64)
        keys[self._numbers], keys[len(self._filed) :] = self._filed, self._recent
        return keys[-self._horizon :]

    def judge(self, keys: Iterable[int]) -> list[int]:
        """A verdict for each row. New keys are remembered."""
        if len(self._recent) >= min(_MOST_RECENT, self._horizon):
            self._file_recent()
        listed, numbers, self._added = list(keys), self._recent_numbers, []
        count = len(self._filed) + len(self._recent)
        verdicts: list[int] = []
        for row, (key, filed) in enumerate(zip(listed, self._filed_numbers(listed), strict=True)):
            if key == SAME_KEY:
                verdicts.append(KEPT if verdicts[-1] == KEPT else DROPPED)
            elif (number := numbers.get(key, filed)) >= count - self._horizon:
                verdicts.append(DUPLICATE)
            else:
                verdicts.append(KEPT)
                if key != NO_KEY:
                    self._recent.append(key)
                    self._added.append((row, number))
                    numbers[key], count = count, count + 1
        return verdicts

    def take_back(self, first_row: int) -> None:
        """Undo the last `judge` from this row on."""
        while self._added and self._added[-1][0] >= first_row:
            key, (_, earlier) = self._recent.pop(), self._added.pop()
            if earlier < len(self._filed):
                del self._recent_numbers[key]
            else:
                self._recent_numbers[key] = earlier

    def _filed_numbers(self, keys: list[int]) -> list[int]:
        if not len(self._filed):
            return [_NEVER] * len(keys)
        sought = np.array(keys, np.uint64)
        order, places = sought.argsort(), np.empty(len(sought), np.intp)  # In order, the searches share the cache.
        places[order] = self._filed.searchsorted(sought[order]).clip(max=len(self._filed) - 1)
        numbers: list[int] = np.where(self._filed[places] == sought, self._numbers[places], _NEVER).tolist()
        return numbers

    def _file_recent(self) -> None:
        """In place and a stretch at a time: the heap would keep the space of whole copies."""
        keys = np.array(self._recent[-self._horizon :], np.uint64)
        self._recent, self._recent_numbers, self._added = [], {}, []
        size, order = self._forget(max(len(self._filed) + len(keys) - self._horizon, 0)), keys.argsort()
        places = self._filed[:size].searchsorted(keys[order])
        for start in reversed(range(0, size + 1, _STRETCH)):
            end, (low, high) = min(start + _STRETCH, size), places.searchsorted([start, start + _STRETCH])
            for column, new in zip(self._room, (keys[order[low:high]], size + order[low:high]), strict=True):
                column[start + low : end + high] = np.insert(column[start:end], places[low:high] - start, new)
        self._filed, self._numbers = (column[: size + len(keys)] for column in self._room)

    def _forget(self, count: int) -> int:
        """Drop the oldest filed keys, and number the rest from 0. Returns how many those are."""
        self._numbers -= count
        size = 0
        for start in range(0, len(self._filed), _STRETCH):
            kept = start + np.flatnonzero(self._numbers[start : start + _STRETCH] >= 0)
            for column in self._room:
                column[size : size + len(kept)] = column[kept]
            size += len(kept)
        return size
