"""`nfamily solve`."""

from nfamily.settings import Settings
from nfamily_cli.loading import count_dropped, load_for_tracker, load_large, load_stream, open_pipe
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_results, results_of


def solve(file: File, settings: Settings, reading: FileOptions, as_json: AsJson = False, as_csv: AsCsv = False) -> None:
    """Find the influencers of a file's final graph, from scratch. Needs no server.

    An edge runs from the one who influences to the one influenced. Where a row says "u retweeted v", add `--reverse`.

    Example: `nfamily solve retweets.csv --reverse --k 10`
    """
    form = choose_form(as_json, as_csv)
    pipe = open_pipe(file) if settings.cluster else None
    if parts := load_stream(pipe, reading, settings) or load_large(file, reading, settings):
        from nfamily.tracker import Tracker

        tracker = Tracker(settings.model_copy(update={"clock": "event"}))
        for part in parts:
            count_dropped(tracker, part)
            tracker.stage(part.events)
    else:
        tracker, events = load_for_tracker(file, reading, settings, pipe)
        with progress("Building the graph"):
            tracker.stage(events)
    with progress("Solving"):
        tracker.rebuild()  # Unlike `commit`, it never needs the kernels that repair seeds to be compiled.
    print_results([results_of(tracker)], form)
