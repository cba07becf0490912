"""Releases up to 0.2.0 left `author,parent_author` as it stood, so programs reverse such a file after reading it.

Read as posts, its edges already run the right way. Whoever says beforehand that they will reverse gets the two columns
as they stand. This is for those who cannot say so: the callers of `read_events`.
"""

from dataclasses import fields
from typing import Any, Self

from nfamily.events.batch import EventBatch
from nfamily.ingest.files.columns.choice import Choice
from nfamily.ingest.files.exports.parts import ACCOUNTS
from nfamily.ingest.files.options import ReadOptions


class Turned(EventBatch):
    """Edges that the reader has turned round, and that `reverse` does not turn again."""

    __slots__ = ()

    @classmethod
    def of(cls, batch: EventBatch) -> Self:
        return cls(*(getattr(batch, each.name) for each in fields(batch)))

    def __getitem__(self, rows: Any) -> Self:
        return self.of(super().__getitem__(rows))

    def oriented(self, *, reverse: bool, undirected: bool) -> EventBatch:
        return super().oriented(reverse=False, undirected=undirected)


def has_turned(choice: Choice, options: ReadOptions) -> bool:
    """Whether the reader chose by itself to lead edges against the order of two columns of people."""
    if options.is_reversed or options.has_program:
        return False
    places = [choice.places[role] for role in ACCOUNTS if role in choice.places]
    return bool(choice.preset) or any(place > choice.places["author"] for place in places)
