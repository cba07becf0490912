"""`nfamily spread`."""

import csv
import io
import logging
from typing import Annotated

from nfamily.errors import InputError, quoted
from nfamily.questions.schemas import DEFAULT_CASCADES, MAX_CASCADES, MIN_CASCADES
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_tracker
from nfamily_cli.options import File, FileOptions, option
from nfamily_cli.output import progress
from nfamily_cli.printing import AsJson, choose_form

log = logging.getLogger("nfamily")

_SEEDS = "The ids to score, with commas or line ends between. Put one that holds a comma in double quotes."


def spread(
    file: File,
    settings: Settings,
    reading: FileOptions,
    seeds: Annotated[list[str], option("--seeds", _SEEDS, metavar="IDS", show_default=False)],
    cascades: Annotated[
        int, option("--cascades", "Cascades to simulate.", metavar="N", min=MIN_CASCADES, max=MAX_CASCADES)
    ] = DEFAULT_CASCADES,
    as_json: AsJson = False,
) -> None:
    """Score seeds of your own: how many nodes they reach in a file's final graph, with a 95% interval.

    A repeated seed counts once. One that is not in the graph is named, and adds nothing.

    Example: `nfamily spread retweets.csv --reverse --seeds ana,bo`
    """
    form = choose_form(as_json, False)
    wanted = _split(seeds)
    # The tracker only has to build the graph, so its own search for seeds is made as small as it can be.
    model = "lt" if settings.model == "lt" else "ic"
    least = {"model": model, "method": "rrs", "depth": "exact", "k": 1, "samples": 0.001}
    tracker, events = load_for_tracker(file, reading, settings.model_copy(update=least))
    with progress("Simulating"):
        nodes = tracker.apply(events).nodes
        score = tracker.spread(wanted, cascades, settings.random_seed)
    if score.unknown:
        log.warning("not in the graph: %s", ", ".join(map(quoted, score.unknown)))
    if form == "json":
        print(score.model_dump_json(exclude={"version"}), flush=True)
    else:
        print(
            f"These reach about {score.spread:,.2f} of {nodes:,} nodes "
            f"(95% interval {score.low:,.2f} to {score.high:,.2f}; {score.cascades:,} cascades under {score.model}).",
            flush=True,
        )


def _split(lists: list[str]) -> list[str]:
    try:
        rows = csv.reader(io.StringIO("\n".join(lists), newline=None), skipinitialspace=True, strict=True)
        seeds = [cell.strip() for row in rows for cell in row if cell.strip()]
    except csv.Error as error:
        raise InputError(f"--seeds cannot be read ({error}); check its quotes") from None
    if not seeds:
        raise InputError("--seeds names no id; give some, as in --seeds ana,bo")
    return seeds
