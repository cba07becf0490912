"""Byte strings that stay in the buffer in which they came, so that a fetch costs no Python object for each record."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

MISSING = -1  # as a size


@dataclass(frozen=True, slots=True, eq=False)
class Spans(Sequence[Any]):
    """Item `i` is the `sizes[i]` bytes of `data` from `starts[i]` on, or None. Items may lie in any order."""

    data: Bytes
    starts: NDArray[np.int64]
    sizes: NDArray[np.int64]

    @classmethod
    def of(cls, items: Iterable[bytes | None]) -> Self:
        if isinstance(items, cls):
            return items
        listed = list(items)
        sizes = np.array([MISSING if item is None else len(item) for item in listed], np.int64)
        lengths = np.maximum(sizes, 0)
        return cls(np.frombuffer(bytearray().join(filter(None, listed)), np.uint8), lengths.cumsum() - lengths, sizes)

    @classmethod
    def missing(cls, count: int) -> Self:
        return cls(np.empty(0, np.uint8), np.zeros(count, np.int64), np.full(count, MISSING, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Spans"]) -> Self:
        """One after another, in a new buffer. Of each part's buffer, it holds the stretch that the items lie in."""
        stretches, starts, size = [], [], 0
        for part in parts:
            low, high = (part.starts.min(), (part.starts + part.sizes.clip(0)).max()) if len(part) else (0, 0)
            stretches.append(part.data[low:high])
            starts.append(part.starts + (size - low))
            size += high - low
        return cls(np.concatenate(stretches), np.concatenate(starts), np.concatenate([part.sizes for part in parts]))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, place: Any) -> Any:
        """One item; or for a slice, a mask or an array of places, those items in the same buffer."""
        if isinstance(place, slice | np.ndarray):
            return type(self)(self.data, self.starts[place], self.sizes[place])
        start, size = self.starts[place], self.sizes[place]
        return None if size < 0 else self.data[start : start + size].tobytes()

    def __iter__(self) -> Iterator[Any]:
        data, spans = self.data.tobytes(), zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        return (None if size < 0 else data[start : start + size] for start, size in spans)


class TextSpans(Spans):
    """The same for UTF-8, whose items read as `str`."""

    __slots__ = ()

    @classmethod
    def encoding(cls, texts: Iterable[str | None]) -> Self:
        return cls.of(None if text is None else text.encode(errors="backslashreplace") for text in texts)

    def __getitem__(self, place: Any) -> Any:
        found = super().__getitem__(place)
        return found.decode() if isinstance(found, bytes) else found

    def __iter__(self) -> Iterator[str | None]:
        return (None if item is None else item.decode() for item in super().__iter__())
