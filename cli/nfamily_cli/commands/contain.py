"""`nfamily contain`."""

import logging
from typing import TYPE_CHECKING, Annotated

from nfamily.errors import InputError
from nfamily.events.ids import split_ids
from nfamily.options import Option
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_questions, warn_of_unknown
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_csv, shown_name

if TYPE_CHECKING:
    from nfamily.questions.schemas import Containment

_SOURCES = "Where it starts: ids with commas, or `@FILE`."


def contain(
    file: File,
    settings: Settings,
    reading: FileOptions,
    sources: Annotated[list[str], Option(_SOURCES, "IDS")],
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Choose whom to warn or block, so that what starts at some sources reaches the fewest nodes of a file's graph.

    Here `--k` is the most blockers, and `--exclude` names nodes that may not be blocked. The figures are expectations
    under a model, for a person to review.

    Example: `nfamily contain retweets.csv --reverse --sources ana,bo --k 5`
    """
    form = choose_form(as_json, as_csv)
    if not (wanted := [node for text in sources for node in split_ids(text, "--sources")]):
        raise InputError("--sources names no id; give some, as in --sources ana,bo")
    tracker = load_for_questions(file, reading, settings)
    with progress("Choosing blockers"):
        found = tracker.contain(wanted, settings.k, exclude=sorted(settings.exclude))
    warn_of_unknown([name for name in found.unknown if name not in settings.exclude], tracker)
    for notice in found.notices:
        logging.getLogger("nfamily").warning("%s", notice.message)
    if form == "json":
        print(found.model_dump_json(exclude={"version"}), flush=True)
    elif form == "csv":
        rows = ((each.rank, each.node, each.saves, found.before, found.spread, each.label) for each in found.blockers)
        print_csv(("rank", "node", "saves", "before", "spread", "label"), rows)
    else:
        print(_table(found), flush=True)


def _table(found: "Containment") -> str:
    lines, left = [f"{'rank':>4}  {'saves':>11}  {'leaves':>11}  node"], found.before
    for each in found.blockers:
        left -= each.saves
        lines.append(f"{each.rank:>4}  {each.saves:>11,.1f}  {left:>11,.1f}  {shown_name(each.node, each.label)}")
    summary = (
        f"The sources reach about {found.before:,.1f} nodes, and with these blocked about {found.spread:,.1f} "
        f"(95% interval {found.low:,.1f} to {found.high:,.1f})."
    )
    return "\n".join([*lines, "", summary, f"These are expectations under the model {found.model}, not observations."])
