"""`nfamily replay`."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

from nfamily.options import Option
from nfamily.settings import REPLAY_BATCH, Settings
from nfamily_cli.loading import count_dropped, load_for_tracker, load_large, load_stream, open_pipe
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, Results, choose_form, print_results, results_of

if TYPE_CHECKING:
    from nfamily.ingest.files.collector import Contents

_BATCH = "Events in each batch. Default: 1,000; with a window, those of each slide."


def replay(
    file: File,
    settings: Settings,
    reading: FileOptions,
    batch: Annotated[int | None, Option(_BATCH, "N", min=1)] = None,
    initial: Annotated[int, Option("Events to load first, as one batch.", "N", min=0)] = 0,
    final: Annotated[bool, Option("Print the last result only.")] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Run a file through the incremental engine, with a result for each batch. Needs no server.

    Events go in time order. With `--window`, old ones expire, and each slide that changes something gives a result.
    From a pipe that stays open, each line counts as it comes.

    Example: `nfamily replay retweets.csv --reverse --window 1h --slide 60s --json`
    """
    form = choose_form(as_json, as_csv)
    pipe = open_pipe(file)
    if parts := load_stream(pipe, reading, settings):
        results = _as_they_come(parts, settings, batch, initial)
    elif parts := load_large(file, reading, settings):
        by_file = settings.model_copy(update={"clock": "event"})
        results = _as_they_come(parts, by_file, batch or (None if settings.window else REPLAY_BATCH), initial)
    else:
        tracker, events = load_for_tracker(file, reading, settings, pipe)
        total = tracker.result.events.read + len(events)
        # Results that scroll by on the terminal are their own progress.
        replayed = (results_of(tracker) for _ in tracker.replay(events, batch, initial))
        results = _with_progress(replayed, total, show=final or not sys.stdout.isatty())
    print_results(deque(results, maxlen=1) if final else results, form, steps=not final)


def _as_they_come(
    parts: Iterator["Contents"], settings: Settings, batch: int | None, initial: int
) -> Iterator[Results]:
    """Without `batch`, no event waits for a later one."""
    from nfamily.events.batch import NO_TIME
    from nfamily.tracker import Tracker

    tracker = Tracker(settings)
    missing, is_current = initial or batch or 0, True  # `missing` counts down to the end of a batch of fixed size.
    for part in parts:
        count_dropped(tracker, part)
        events, is_current = part.events, False
        while missing and len(events):
            taken = min(missing, len(events))
            tracker.stage(events[:taken])
            events, missing = events[taken:], missing - taken
            if is_current := not missing:
                missing = batch or 0
                tracker.commit()
                yield results_of(tracker)
        if len(events):
            # Slides need times. An event without one is dated when it comes.
            for _ in tracker.replay(events, len(events) if settings.window and NO_TIME in events.time else None):
                yield results_of(tracker)
            is_current = True
    if not is_current:
        tracker.commit()
        yield results_of(tracker)


def _with_progress(batches: Iterable[Results], total: int, *, show: bool) -> Iterator[Results]:
    with progress("Replaying", total, show=show) as reach:
        for results in batches:
            reach(results[0].events.read)
            yield results
