"""Who wrote which post, and how authors spell their handles: a memory by which the links of posts become edges.

It is a list of entries, each a key and an author. A reference finds the latest entry before it that has its key. An
entry is forgotten once it and those after it take more than the room, so what is known follows from the order of the
posts alone. How the list is cut into blocks changes nothing.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nfamily.events.batch import Mask
from nfamily.events.spans import TextSpans
from nfamily.ingest.records.duplicates import NO_KEY, key_of
from nfamily.ingest.records.posts import NOBODY, Links, handle_key

ROOM = 50 * 2**20  # a million entries, where an author's id and label have 32 bytes together
_ENTRY_BYTES = 20  # beside those
_BLOCK_BYTES = 2**20  # Blocks are joined until they have this size.
_BEFORE_LABEL = "\udcff"  # It is stored as a byte that no UTF-8 holds.
_NO_PARENT = [key_of("0"), key_of("-1")]  # unless there is such a post


class _Block(NamedTuple):
    """Entry `i` has its author in `data[bounds[i] : bounds[i + 1]]`. `order` has the entry of each key."""

    keys: NDArray[np.uint64]  # sorted
    order: NDArray[np.int32]
    bounds: NDArray[np.int64]
    data: bytes

    @classmethod
    def of(cls, keys: NDArray[np.uint64], sizes: NDArray[Any], data: bytes) -> Self:
        order = keys.argsort(kind="stable")
        return cls(keys[order], order.astype(np.int32), np.append(0, sizes.cumsum(dtype=np.int64)), data)

    def bytes_before(self, entries: Any) -> Any:
        return self.bounds[entries] + _ENTRY_BYTES * np.int64(entries)

    @property
    def size(self) -> int:
        return int(self.bytes_before(len(self.keys)))

    def authors(self, entries: NDArray[Any]) -> list[str]:
        spans = zip(self.bounds[entries].tolist(), self.bounds[entries + 1].tolist(), strict=True)
        return [self.data[start:end].decode(errors="surrogateescape") for start, end in spans]


class Followed(NamedTuple):
    """By link. Of a post's links from one account, only the first is an edge, and none from its own author is."""

    source: NDArray[np.object_]
    source_label: NDArray[np.object_]
    is_edge: Mask
    is_unseen: Mask  # It answers a post that is not known.


class Authors:
    """`stored` is what the property of that name gave."""

    def __init__(self, stored: Mapping[str, NDArray[Any]] | None = None, room: float = ROOM) -> None:
        self._room, self._blocks = room, list[_Block]()
        if stored:
            keys, sizes = stored["keys"], stored["sizes"]
            bounds, step = np.append(0, sizes.cumsum(dtype=np.int64)), _BLOCK_BYTES // (2 * _ENTRY_BYTES)
            for start in range(0, len(keys), step):
                end = min(start + step, len(keys))
                data = stored["data"][bounds[start] : bounds[end]].tobytes()
                self._blocks.append(_Block.of(keys[start:end], sizes[start:end], data))

    @property
    def stored(self) -> dict[str, NDArray[Any]]:
        """The entries that are known, oldest first. None depends on another, so a person's can be taken out."""
        keys, sizes, data = _entries(self._blocks)
        excess, first = sum(block.size for block in self._blocks) - self._room, 0
        if excess > 0:
            oldest = self._blocks[0]
            first = int(oldest.bytes_before(np.arange(len(oldest.bounds))).searchsorted(excess))
        return {
            "keys": keys[first:],
            "sizes": sizes[first:],
            "data": np.frombuffer(data, np.uint8)[sizes[:first].sum() :],
        }

    def follow(self, links: Links, *, looks_ahead: bool = False) -> Followed:
        """Changes nothing. If it `looks_ahead`, a reference that finds no earlier entry takes the first later one."""
        seeking = np.flatnonzero((links.seeks != NO_KEY) & (links.target != NOBODY))
        seeking = seeking[links.seeks[seeking].argsort()]  # In order, the searches share the cache.
        fresh, counts = _block_of(links)
        found = self._find(links.seeks[seeking], fresh, counts[seeking], looks_ahead)
        is_found = np.not_equal(found, np.array(None))
        source, labels, is_unseen = links.source.copy(), links.source_label.copy(), np.zeros(len(counts), np.bool_)
        source[seeking[is_found]] = authors = found[is_found].tolist()
        for row, author in zip(seeking[is_found].tolist(), authors, strict=True):
            if _BEFORE_LABEL in author:
                source[row], labels[row] = author.split(_BEFORE_LABEL)
        is_unseen[seeking] = np.equal(source[seeking], np.array(None)) & ~np.isin(links.seeks[seeking], _NO_PARENT)
        is_edge = source.astype(np.bool_) & (links.target != NOBODY) & (source != links.target)
        _keep_one_from_each_account(links.origin, source, is_edge)
        return Followed(source, labels, is_edge, is_unseen)

    def remember(self, links: Links) -> None:
        blocks, (fresh, _) = self._blocks, _block_of(links)
        blocks += [fresh] if len(fresh.keys) else []
        while len(blocks) > 1 and blocks[-2].size < min(2 * blocks[-1].size, _BLOCK_BYTES):
            blocks[-2:] = [_Block.of(*_entries(blocks[-2:]))]
        while blocks and sum(block.size for block in blocks[1:]) >= self._room:
            del blocks[0]

    def forget(self, are_erased: Callable[[Sequence[str]], Mask]) -> None:
        """Their posts become nobody's, as do the names by which texts call them. No key of an id itself stays."""
        for place, block in enumerate(self._blocks):
            data, starts = np.frombuffer(bytearray(block.data), np.uint8), block.bounds[:-1]
            cuts = np.append(np.flatnonzero(data == 0xFF), len(data))  # before labels
            ids = TextSpans(data, starts, np.minimum(cuts[cuts.searchsorted(starts)], block.bounds[1:]) - starts)
            if (is_gone := are_erased(ids)).any():
                keys, sizes, _ = _entries([block])
                keys[np.isin(keys, _handle_keys(ids[is_gone]))] = NO_KEY
                self._blocks[place] = _Block.of(keys, sizes * ~is_gone, data[np.repeat(~is_gone, sizes)].tobytes())

    def _find(
        self, keys: NDArray[np.uint64], fresh: _Block, counts: NDArray[np.int64], looks_ahead: bool
    ) -> NDArray[np.object_]:
        """The author for each key, or None. Before each stand all blocks, and its count of the `fresh` entries."""
        found, left = np.full(len(keys), None, object), np.arange(len(keys))
        behind = fresh.bytes_before(counts)  # from the start of the block to each key
        for block in (fresh, *reversed(self._blocks)):
            if not len(left) or not len(block.keys):
                continue
            if block is fresh:
                first = block.keys.searchsorted(keys)
                ranks = block.keys.searchsorted(block.keys) * len(block.bounds) + block.order
                places = ranks.searchsorted(first * len(block.bounds) + counts) - 1
                places = np.maximum(places, first).clip(max=len(block.keys) - 1)
                is_hit = (block.keys[places] == keys) & (looks_ahead | (block.order[places] < counts))
            else:
                behind += block.size
                places = block.keys.searchsorted(keys[left], "right") - 1
                is_hit = block.keys[places] == keys[left]
            hits, entries, left = left[is_hit], block.order[places[is_hit]], left[~is_hit]
            is_known = behind[hits] - block.bytes_before(entries) <= self._room
            found[hits[is_known]] = block.authors(entries[is_known])
        return found


def disowned(links: Links, is_erased: Mask) -> Links:
    """With the posts of erased authors as `Authors.forget` leaves them."""
    is_own_key = is_erased & np.isin(links.handle, _handle_keys(links.target[is_erased].tolist()))
    return links._replace(target=np.where(is_erased, NOBODY, links.target), handle=links.handle * ~is_own_key)


def _handle_keys(ids: Sequence[str]) -> NDArray[np.uint64]:
    return np.array(list(map(handle_key, set(ids))), np.uint64)


def _block_of(links: Links) -> tuple[_Block, NDArray[np.int64]]:
    """The entries that the links bring, and how many have come with each link."""
    keys = np.stack([links.post, links.handle], axis=1)
    rows, columns = np.nonzero(keys)
    authors = [
        (f"{author}{_BEFORE_LABEL}{label}" if label and author else author).encode(errors="surrogateescape")
        for author, label in zip(links.target[rows].tolist(), links.target_label[rows].tolist(), strict=True)
    ]
    sizes = np.fromiter(map(len, authors), np.int64, len(authors))
    return _Block.of(keys[rows, columns], sizes, b"".join(authors)), np.count_nonzero(keys, axis=1).cumsum()


def _entries(blocks: Sequence[_Block]) -> tuple[NDArray[np.uint64], NDArray[np.uint16], bytes]:
    """Their keys, the sizes of their authors, and those, in the order in which they came."""
    count, start = sum(len(block.keys) for block in blocks), 0
    keys, sizes = np.empty(count, np.uint64), np.empty(count, np.uint16)
    for block in blocks:
        keys[start + block.order], sizes[start : start + len(block.keys)] = block.keys, np.diff(block.bounds)
        start += len(block.keys)
    return keys, sizes, b"".join(block.data for block in blocks)


def _keep_one_from_each_account(origin: NDArray[np.int64], source: NDArray[np.object_], is_edge: Mask) -> None:
    """A reply often also begins with the name of the one whom it answers."""
    rows = np.flatnonzero(is_edge)
    follows = np.diff(origin[rows]) == 0
    rows = rows[np.append(follows, False) | np.append(False, follows)] if len(rows) else rows
    pairs = zip(origin[rows[::-1]].tolist(), source[rows[::-1]].tolist(), strict=True)
    is_edge[rows] = False
    is_edge[list(dict(zip(pairs, rows[::-1].tolist(), strict=True)).values())] = True
