"""`nfamily plan`, and its small files with an id and a number in each row: prices, and the values of an audience."""

import csv
import io
from typing import Annotated

from nfamily.errors import InputError, quoted
from nfamily.events.ids import read_text, split_ids
from nfamily.options import Option
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_questions
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_plan, warn_of_unknown

_INCLUDE = "Seeds that you have already: ids with commas, or `@FILE`. They count in the spread, but not in `--k`."
_AUDIENCE = "Count only these nodes: ids with commas, or `@FILE`, whose rows may also give each id a value."
_COSTS = "A file with an id and its price in each row. Any other node costs 1."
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

    form = choose_form(as_json, as_csv)
    question = checked_plan(
        k=settings.k if budget is None or "k" in settings.model_fields_set else None,
        include=split_ids(include, "--include"),
        exclude=sorted(settings.exclude),
        audience=None if audience is None else _read_audience(audience, "--audience"),
        costs=None if costs is None else _read_amounts(costs.removeprefix("@"), "--costs"),
        budget=budget,
    )
    tracker = load_for_questions(file, reading, settings)
    with progress("Planning"):
        found = tracker.plan(**dict(question))
    warn_of_unknown(found.unknown)
    print_plan(found, form)


def _read_amounts(file: str, name: str) -> dict[str, float]:
    """The columns may be parted by commas, semicolons or tabs, under a header or not."""
    text = read_text(file, name)
    separator = _separator(text)
    reader, amounts = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True), {}
    rows = ((reader.line_num, cells) for row in reader if (cells := [cell.strip() for cell in row if cell.strip()]))
    for place, (line, cells) in enumerate(rows):
        amount = _number(cells[1], separator) if len(cells) == 2 else None
        if amount is None and place == 0 and len(cells) == 2 and not any(map(str.isdigit, cells[1])):
            continue
        if amount is None or cells[0] in amounts:
            cause = "no id may come twice" if amount is not None else "a row must be an id and a number"
            raise InputError(f"{file} line {line} is {quoted(separator.join(cells))}, but for {name} {cause}")
        amounts[cells[0]] = amount
    return amounts


def _read_audience(text: str, name: str) -> list[str] | dict[str, float]:
    """Ids as `--exclude` takes them; or a file whose rows have two cells, an id and its value."""
    if text.startswith("@"):
        content = read_text(text[1:], name)
        lines = [line for line in content.splitlines() if line.strip()]
        if len(lines) > 1 and all(len(row) == 2 for row in csv.reader(lines[:2], delimiter=_separator(content))):
            return _read_amounts(text[1:], name)
    return split_ids(text, name)


def _separator(text: str) -> str:
    first = text.lstrip().partition("\n")[0]
    return next((separator for separator in "\t;" if separator in first), ",")


def _number(cell: str, separator: str) -> float | None:
    try:
        return float(cell.replace(",", ".") if separator == ";" else cell)  # Semicolons go with decimal commas.
    except ValueError:
        return None
