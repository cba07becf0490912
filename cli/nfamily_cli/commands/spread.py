"""`nfamily spread`."""

from typing import Annotated

from nfamily.errors import InputError
from nfamily.events.ids import split_cells, split_ids
from nfamily.options import Option
from nfamily.settings import DEFAULT_CASCADES, MAX_CASCADES, MIN_CASCADES, Settings
from nfamily_cli.loading import load_for_questions, warn_of_unknown
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsJson, choose_form

_SEEDS = "The ids to score, with commas or line ends between. Put one that holds a comma in double quotes."
_BLOCK = "Nodes that are never reached and pass nothing on: ids with commas, or `@FILE`."


def spread(
    file: File,
    settings: Settings,
    reading: FileOptions,
    seeds: Annotated[list[str], Option(_SEEDS, "IDS")],
    cascades: Annotated[
        int, Option("Cascades to simulate.", "N", min=MIN_CASCADES, max=MAX_CASCADES)
    ] = DEFAULT_CASCADES,
    block: Annotated[str, Option(_BLOCK, "IDS")] = "",
    as_json: AsJson = False,
) -> None:
    """Score seeds of your own: how many nodes they reach in a file's final graph, with a 95% interval.

    A repeated seed counts once. One that is not in the graph is named, and adds nothing.

    Example: `nfamily spread retweets.csv --reverse --seeds ana,bo`
    """
    form = choose_form(as_json, False)
    if not (wanted := split_cells("\n".join(seeds), "--seeds")):
        raise InputError("--seeds names no id; give some, as in --seeds ana,bo")
    blocked = split_ids(block, "--block")
    tracker = load_for_questions(file, reading, settings)
    with progress("Simulating"):
        nodes, score = tracker.result.nodes, tracker.spread(wanted, cascades, settings.random_seed, block=blocked)
    warn_of_unknown(score.unknown, tracker)
    if form == "json":
        print(score.model_dump_json(exclude={"version"}), flush=True)
    else:
        print(
            f"These reach about {score.spread:,.2f} of {nodes:,} nodes "
            f"(95% interval {score.low:,.2f} to {score.high:,.2f}; {score.cascades:,} cascades under {score.model}).",
            flush=True,
        )
