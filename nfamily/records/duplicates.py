"""`--dedupe`: a bounded memory of the values that were seen lately, kept as 64-bit hashes."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from nfamily.records.programs import as_json

HORIZON = 1_000_000  # distinct values

# In place of a key: the row has no value, or it shares both its record and its value with the row before.
NO_KEY, SAME_KEY = 0, 1
# Verdicts. Of the rows that share a key, only the first counts as a duplicate; the others are just dropped.
KEPT, DUPLICATE, DROPPED = range(3)


def key_of(value: object) -> int:
    """As with ids, 7 and "7" are the same. Checkpoints store keys, so this never changes."""
    if value is None or value == "":
        return NO_KEY
    text = value if isinstance(value, str) else as_json(value)
    return max(xxh3_64_intdigest(text.encode(errors="surrogatepass")), SAME_KEY + 1)


class Seen:
    """The last `horizon` distinct keys, counted from when each first came."""

    def __init__(self, keys: NDArray[np.uint64] | None = None, horizon: int = HORIZON) -> None:
        self._order: deque[int] = deque([] if keys is None else keys[-horizon:].tolist())
        self._keys = set(self._order)
        self._horizon = horizon
        self._added_at: list[int] = []  # the rows that brought a key in the last `judge`
        self._forgotten: list[int] = []  # the keys that made room for those

    @property
    def stored(self) -> NDArray[np.uint64]:
        """Oldest first."""
        return np.fromiter(self._order, np.uint64, len(self._order))

    def judge(self, keys: Iterable[int]) -> list[int]:
        """A verdict for each row. New keys are remembered."""
        known, order = self._keys, self._order
        self._added_at, self._forgotten = [], []
        verdicts: list[int] = []
        for row, key in enumerate(keys):
            if key == SAME_KEY:
                verdicts.append(KEPT if verdicts[-1] == KEPT else DROPPED)
            elif key in known:
                verdicts.append(DUPLICATE)
            else:
                verdicts.append(KEPT)
                if key != NO_KEY:
                    known.add(key)
                    order.append(key)
                    self._added_at.append(row)
                    if len(order) > self._horizon:
                        known.remove(oldest := order.popleft())
                        self._forgotten.append(oldest)
        return verdicts

    def take_back(self, first_row: int) -> None:
        """Undo the last `judge` from this row on."""
        while self._added_at and self._added_at[-1] >= first_row:
            self._added_at.pop()
            self._keys.remove(self._order.pop())
            if self._forgotten:
                self._keys.add(oldest := self._forgotten.pop())
                self._order.appendleft(oldest)
