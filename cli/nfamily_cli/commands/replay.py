"""`nfamily replay`."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Annotated

from nfamily.results import Result
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_tracker
from nfamily_cli.options import File, FileOptions, option
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_results

_BATCH = "Events in each batch. Default: 1,000; with a window, those of each slide."


def replay(
    file: File,
    settings: Settings,
    reading: FileOptions,
    batch: Annotated[int | None, option("--batch", _BATCH, metavar="N", min=1)] = None,
    initial: Annotated[int, option("--initial", "Events to load first, as one batch.", metavar="N", min=0)] = 0,
    final: Annotated[bool, option("--final", "Print the last result only.")] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Run a file through the incremental engine, with a result for each batch. Needs no server.

    Events go in time order. With `--window`, old ones expire, and each slide that changes something gives a result.

    Example: `nfamily replay retweets.csv --reverse --window 1h --slide 60s --json`
    """
    form = choose_form(as_json, as_csv)
    tracker, events = load_for_tracker(file, reading, settings)
    results = tracker.replay(events, batch=batch, initial=initial)
    # Results that scroll by on the terminal are their own progress.
    results = _with_progress(results, tracker.result.events.read + len(events), show=final or not sys.stdout.isatty())
    print_results(deque(results, maxlen=1) if final else results, form, steps=not final)


def _with_progress(results: Iterable[Result], total: int, *, show: bool) -> Iterator[Result]:
    with progress("Replaying", total, show=show) as reach:
        for result in results:
            reach(result.events.read)
            yield result
