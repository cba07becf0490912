"""All that a tracker needs to go on later: the graph, the window's contents and the counters.

Weights, sketches and seeds are functions of the graph and the settings, so they are not kept. Checkpoints store
these names and meanings, so they can be added to but never changed.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

from nfamily.engine.pieces import Arrays, Piece
from nfamily.engine.staging import Staging
from nfamily.engine.window.expiry import NOT_STARTED, SlidingWindow, slide_end
from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_TIME
from nfamily.events.times import format_duration
from nfamily.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    """`header` is plain JSON. `ids` and `arrays` are a `Piece`. A cluster's graph is in `further` ones."""

    header: dict[str, Any]
    ids: list[str]
    arrays: Arrays
    further: Iterable[Piece] = ()


def take_snapshot(staging: Staging, settings: Settings, version: int, samples: float | None) -> Snapshot:
    """Nothing may be staged."""
    window = staging.window
    started = window.end != NOT_STARTED
    header = {
        "version": version,
        "events": {name: getattr(staging.counters, name) for name in ("read", "ignored", "late", "rejected")},
        "reverse": settings.reverse,
        "undirected": settings.undirected,
        "fold_case": settings.fold_case,
        "weighted": settings.weighted,
        "tag": settings.tag,
        "window": settings.window_ms,
        "window_start": window.end - window.length if started else None,
        "newest": window.newest if started else None,
        "clock": [staging.clock.newest, staging.clock.lead],
        "samples": samples,
        "sampled_for": sampling_of(settings),
    }
    first, further = staging.list_pieces()
    return Snapshot(header, *first, further)


def sampling_of(settings: Settings) -> list[Any]:
    """The settings on which the level of `auto` depends. If they change, it is chosen anew."""
    half_life = [settings.half_life_ms] if settings.half_life else []  # Older snapshots have none, and still match.
    weighted = ["weighted"] if settings.weighted else []
    return [settings.k, settings.model, settings.method, settings.weights, settings.samples, *half_life, *weighted]


def stage_snapshot(staging: Staging, settings: Settings, snapshot: Snapshot) -> None:
    """Put the snapshot's graph, window and counters in a new `Staging`."""
    header = snapshot.header
    _check_can_serve(header, settings, staging.window)
    for piece in chain([Piece(snapshot.ids, snapshot.arrays)], snapshot.further):
        staging.stage_piece(piece)
    if header["newest"] is not None:
        staging.advance(header["newest"])
    if staging.clock.follows_stream:
        staging.clock.newest, staging.clock.lead = header.get("clock", (NO_TIME, 0))
    for name, count in header["events"].items():
        setattr(staging.counters, name, count)


def _check_can_serve(header: dict[str, Any], settings: Settings, window: SlidingWindow) -> None:
    def refuse(stored: str, way_back: str) -> InputError:
        return InputError(
            f"the stored graph was built {stored}, and cannot serve these settings; {way_back}, "
            "or give this graph a new name with --graph (and the same --topic) to build it again from the log"
        )

    for name in ("reverse", "undirected", "fold_case"):
        if (was_on := header.get(name, False)) != getattr(settings, name):
            flag, (built, undo) = name.replace("_", "-"), ("with", "add") if was_on else ("without", "drop")
            raise refuse(f"{built} --{flag}", f"{undo} --{flag}")
    if settings.weighted and not header.get("weighted"):
        raise refuse("without --weighted, so it has no weights", "drop --weighted")
    if (tag := header.get("tag")) != settings.tag:
        raise refuse(*((f"for the tag {quoted(tag)}", "give that --tag") if tag else ("without --tag", "drop --tag")))
    if header["window"] is None:
        if settings.window_ms is not None:
            raise refuse("without a window, so it has no times", "drop --window")
        return
    length = format_duration(header["window"])
    if settings.window_ms is None or settings.window_ms > header["window"]:
        raise refuse(f"with --window {length}, so it lacks older events", f"use --window {length} or a shorter one")
    if header["newest"] is not None and slide_end(window, header["newest"]) - window.length < header["window_start"]:
        raise refuse(
            "with a slide that had moved its window further on", "use the earlier --slide or a shorter --window"
        )
