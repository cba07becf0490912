"""`nfamily plan`."""

from typing import Annotated

from nfamily.events.ids import split_ids
from nfamily.options import Option
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_questions, warn_of_unknown
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_plan

_INCLUDE = "Seeds that you have already: ids with commas, or `@FILE`. They count in the spread, but not in `--k`."
_AUDIENCE = "Count only these nodes: ids with commas, or `@FILE`, whose rows may also give each id a value."
_COSTS = "A table or workbook with an id and its price in each row. Any other node costs 1."
_BUDGET = "The most that the new seeds may cost together. Without `--k`, it alone limits them."


def plan(
    file: File,
    settings: Settings,
    reading: FileOptions,
    include: Annotated[str, Option(_INCLUDE, "IDS")] = "",
    audience: Annotated[str | None, Option(_AUDIENCE, "IDS")] = None,
    costs: Annotated[str | None, Option(_COSTS, "FILE")] = None,
    budget: Annotated[float | None, Option(_BUDGET, "AMOUNT")] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Choose seeds for a campaign on a file's final graph: beside your own, for an audience, within a budget.

    Example: `nfamily plan retweets.csv --reverse --k 5 --include ana --exclude us --audience @customers.txt`
    """
    from nfamily.ingest.arguments import checked_plan
    from nfamily.ingest.files.lists import read_prices

    form = choose_form(as_json, as_csv)
    question = checked_plan(
        k=settings.k if budget is None or "k" in settings.model_fields_set else None,
        include=split_ids(include, "--include"),
        exclude=sorted(settings.exclude),
        audience=None if audience is None else _read_audience(audience),
        costs=None if costs is None else read_prices(costs.removeprefix("@")),
        budget=budget,
    )
    tracker = load_for_questions(file, reading, settings)
    with progress("Planning"):
        found = tracker.plan(**dict(question))
    warn_of_unknown([name for name in found.unknown if name not in settings.exclude], tracker)
    print_plan(found, form)


def _read_audience(text: str) -> list[str] | dict[str, float]:
    from nfamily.ingest.files.lists import read_audience

    return read_audience(text[1:]) if text.startswith("@") else split_ids(text, "--audience")
