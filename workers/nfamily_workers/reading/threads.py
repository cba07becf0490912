"""A topic's posts in the merged order, in which alone it is settled whom a reply answers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.erasure import are_erased
from nfamily.events.batch import Mask
from nfamily.events.erased import Erased
from nfamily.events.fields import LABELS
from nfamily.events.spans import TextSpans
from nfamily.ingest.records.authors import ROOM, Authors, disowned
from nfamily.ingest.records.decoding import FILTERED
from nfamily.ingest.records.duplicates import DROPPED, KEPT
from nfamily.ingest.records.posts import Links
from nfamily.ingest.records.rows import Rows


class _Offered(NamedTuple):
    places: NDArray[np.intp]  # in the order
    links: Links
    is_unseen: Mask


class Threads:
    """`follow` the rows that are offered, and then `keep` what came of those that were taken."""

    def __init__(self, stored: Mapping[str, NDArray[Any]] | None = None, unseen: int = 0, room: float = ROOM) -> None:
        self.authors = Authors(stored, room)
        self.unseen = unseen  # replies so far to posts that were not known
        self._offered: _Offered | None = None

    def follow(
        self, rows: Rows, order: NDArray[np.intp], verdicts: NDArray[Any], erased: Erased | None = None
    ) -> tuple[Rows, NDArray[np.intp], NDArray[Any]]:
        """The three again, with each link an edge or dropped. A post that gives no edge is filtered."""
        self._offered = None
        if not len(order):
            return rows, order, verdicts
        places = np.flatnonzero(rows["link"]["is_link"][order] & (verdicts[order] == KEPT))
        chosen = order[places]
        links = _links(rows[chosen])
        if erased:
            links = disowned(links, are_erased(erased, rows["target"][chosen]))
        followed = self.authors.follow(links)
        self._offered = _Offered(places, links, followed.is_unseen)

        op, verdicts, is_first = rows["op"].copy(), verdicts.copy(), rows["is_first"].copy()
        has_edge = np.isin(links.origin, links.origin[followed.is_edge])
        op[chosen[~followed.is_edge & (op[chosen] < FILTERED)]] = FILTERED
        verdicts[chosen[~followed.is_edge & (has_edge | ~rows["link"]["begins_post"][chosen])]] = DROPPED
        taken_from = np.arange(len(rows))
        taken_from[chosen] = len(rows) + np.arange(len(chosen))
        changed: dict[str, Any] = {"op": op, "is_first": is_first}
        changed["source"] = TextSpans.joined([rows["source"], TextSpans.encoding(followed.source)])[taken_from]
        if followed.source_label.any():
            labels = rows.columns.get(LABELS[0], np.full(len(rows), None))
            changed[LABELS[0]] = np.append(labels, followed.source_label)[taken_from]

        # A record's time is judged at its first row, so its edges go first.
        firsts = is_first[order]
        order = order[(2 * firsts.cumsum() + (op[order] == FILTERED)).argsort(kind="stable")]
        is_first[order] = firsts
        return Rows(**rows.columns | changed), order, verdicts

    def keep(self, count: int) -> None:
        """The first `count` rows of the order were taken. They are whole records."""
        if self._offered:
            places, links, is_unseen = self._offered
            count, self._offered = int(places.searchsorted(count)), None
            self.authors.remember(Links._make(column[:count] for column in links))
            self.unseen += int(is_unseen[:count].sum())


def _links(rows: Rows) -> Links:
    link, no_labels = rows["link"], np.full(len(rows), None)
    ends = (np.fromiter(rows[end], object, len(rows)) for end in ("source", "target"))
    labels = (rows.columns.get(name, no_labels) for name in LABELS)
    return Links._make([link["begins_post"].cumsum(), *ends, *labels, link["seeks"], link["post"], link["handle"]])
