"""Decoded records as columns, from a fetch to the tracker."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Longs, for_kernels, kernel
from nfamily.events.batch import EventBatch, optional_column, optional_columns
from nfamily.events.fields import OPTIONAL
from nfamily.events.spans import Bytes, Spans, TextSpans
from nfamily.events.texts import Texts

AnySpans = TypeVar("AnySpans", bound=Spans)
Schema = Mapping[str, type]  # By column: a NumPy type, or `str`.

DECODED: Schema = {
    "time": np.int64,  # NO_TIME where the event brings none
    "p": np.float64,
    "source": str,
    "target": str,
    "error": str,
    "op": np.uint8,
}


class Rows:
    """Named columns of one length, each an array or `Spans`. An optional field has one only if it is needed."""

    def __init__(self, **columns: Any) -> None:
        self.columns = columns

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]], schema: Schema) -> Self:
        columns: dict[str, Any] = {}
        for name, kind in schema.items():
            cells = [row[name] for row in rows]
            columns[name] = TextSpans.encoding(cells) if kind is str else np.array(cells, kind)
        return cls(**columns, **optional_columns(rows))

    @property
    def optional(self) -> dict[str, NDArray[Any]]:
        return {name: self.columns[name] for name in OPTIONAL if name in self.columns}

    def __len__(self) -> int:
        return len(self.columns["op"])

    def __getitem__(self, key: Any) -> Any:
        """A column by its name, or the rows that a slice, a mask or an array of places chooses."""
        if isinstance(key, str):
            return self.columns[key]
        return Rows(**{name: column[key] for name, column in self.columns.items()})

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as Python values, by column, without the optional fields that it lacks."""
        columns = (column if isinstance(column, Spans) else column.tolist() for column in self.columns.values())
        for row in zip(*columns, strict=True):
            cells = zip(self.columns, row, strict=True)
            yield {name: cell for name, cell in cells if name not in OPTIONAL or (cell is not None and cell == cell)}

    def packed(self) -> "Rows":
        """The same rows, holding on to no bytes but their own."""
        return Rows(**{name: packed(each) if isinstance(each, Spans) else each for name, each in self.columns.items()})


def joined(chunks: Sequence[Rows]) -> Rows:
    """One or more chunks, one after another, with the columns of the first that has rows, and all optional ones."""
    first, *others = [chunk for chunk in chunks if len(chunk)] or chunks[:1]
    if not others:
        return first
    columns, chunks = {}, [first, *others]
    for name in first.columns | {name: None for other in others for name in other.optional}:
        parts: list[Any] = [chunk[name] if name in chunk.columns else _nothing(name, len(chunk)) for chunk in chunks]
        columns[name] = parts[0].joined(parts) if isinstance(parts[0], Spans) else np.concatenate(parts)
    return Rows(**columns)


def _nothing(name: str, count: int) -> NDArray[Any]:
    return optional_column(name, [None]).repeat(count)


@kernel
def _pack(data: Bytes, starts: Longs, sizes: Longs, into: Bytes, new_starts: Longs) -> None:
    filled = 0
    for item in range(len(starts)):
        new_starts[item] = filled
        if sizes[item] > 0:
            source, copy = data[starts[item] : starts[item] + sizes[item]], into[filled:]
            for place in range(len(source)):
                copy[place] = source[place]
            filled += len(source)


def packed(spans: AnySpans) -> AnySpans:
    """The same items in a buffer of their own, in order and with nothing between them."""
    data, starts = np.empty(np.maximum(spans.sizes, 0).sum(), np.uint8), np.empty(len(spans), np.int64)
    _pack(spans.data, for_kernels(spans.starts), for_kernels(spans.sizes), data, starts)
    return type(spans)(data, starts, spans.sizes)


def to_batch(rows: Rows, order: NDArray[np.intp]) -> EventBatch:
    """The rows at `order`, all of them events, as the tracker takes them."""
    count = len(order)
    ids = Spans.joined([packed(rows[end][order]) for end in ("source", "target")])
    return EventBatch(
        ids=Texts(ids.data, np.append(ids.starts, len(ids.data))),
        op=rows["op"][order],
        source=np.arange(count, dtype=np.int32),
        target=np.arange(count, 2 * count, dtype=np.int32),
        p=rows["p"][order],
        time=rows["time"][order],
        undirected=np.zeros(count, np.bool_),
        optional={name: column[order] for name, column in rows.optional.items()},
    )
