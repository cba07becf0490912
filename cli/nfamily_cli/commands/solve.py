"""`nfamily solve`."""

from nfamily.settings import Settings
from nfamily_cli.loading import load_for_tracker
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_results


def solve(file: File, settings: Settings, reading: FileOptions, as_json: AsJson = False, as_csv: AsCsv = False) -> None:
    """Find the influencers of a file's final graph, from scratch. Needs no server.

    An edge runs from the one who influences to the one influenced. Where a row says "u retweeted v", add `--reverse`.

    Example: `nfamily solve retweets.csv --reverse --k 10`
    """
    form = choose_form(as_json, as_csv)
    tracker, events = load_for_tracker(file, reading, settings)
    with progress("Solving"):
        result = tracker.apply(events)
    print_results([result], form)
