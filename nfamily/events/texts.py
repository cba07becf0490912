"""Many strings in one buffer, so that ids can pass from a record to the graph with no Python object for each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class Texts(Sequence[str]):
    """Text `i` is the UTF-8 in `data[bounds[i] : bounds[i + 1]]`."""

    data: NDArray[np.uint8]
    bounds: NDArray[np.int64]

    @classmethod
    def of(cls, texts: Iterable[str]) -> Self:
        if isinstance(texts, cls):
            return texts
        encoded = list(map(str.encode, texts))
        bounds = np.zeros(len(encoded) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=bounds[1:])
        return cls(np.frombuffer(bytearray().join(encoded), np.uint8), bounds)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, place: Any) -> Any:
        """One text, or a list of them for a slice."""
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        place = range(len(self))[place]
        return self.data[self.bounds[place] : self.bounds[place + 1]].tobytes().decode()

    def take(self, places: NDArray[Any]) -> Self:
        starts = self.bounds[places]
        sizes = self.bounds[places + 1] - starts
        bounds = np.append(0, sizes.cumsum())
        return type(self)(self.data[np.repeat(starts - bounds[:-1], sizes) + np.arange(bounds[-1])], bounds)

    def __iter__(self) -> Iterator[str]:
        data = self.data.tobytes()
        return (data[start:end].decode() for start, end in pairwise(self.bounds.tolist()))
