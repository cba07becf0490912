"""How far into the log a graph has come, and by which steps. These documents are stored, so old ones must open."""

from collections.abc import Mapping

from pydantic import BaseModel

from nfamily.transport.log import EpochOffsets, Positions


class Bookmark(BaseModel):
    """A place in a log."""

    log: str  # its identity
    origin: Positions  # where the graph began
    positions: Positions
    landmarks: EpochOffsets = {}  # the last records before the positions; stored under this name

    def reaches(self, other: "Bookmark") -> bool:
        return self.log == other.log and reaches(self.positions, other.positions)


class Progress(Bookmark):
    """Stored with each result."""

    worker: str
    log_name: str | None = None  # Version 0.2.0 did not say.
    window_moved_to: int | None = None  # by the wall clock
    tags: list[str] = []  # the standing ones, which depend on when results were made
    record: str | None = None  # a hash of the track record, so that a follower reads that only when it has changed


class Step(BaseModel):
    """One take from the merge, with all that depended on timing: enough for another worker to take the very same."""

    log: str
    start: int  # the sum of the positions before it
    positions: Positions
    clock: int
    window_moved_to: int | None = None  # by the wall clock, before this step

    @property
    def number(self) -> int:
        return sum(self.positions.values())


def reaches(positions: Mapping[int, int], goal: Mapping[int, int]) -> bool:
    return all(positions.get(partition, 0) >= offset for partition, offset in goal.items())
