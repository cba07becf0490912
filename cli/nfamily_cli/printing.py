"""Results on standard output: a table for people, JSON for programs, CSV for spreadsheets. Ids stay text in each."""

import csv
import io
import re
import sys
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

from nfamily.errors import InputError
from nfamily.options import Option
from nfamily_cli.output import printable

if TYPE_CHECKING:
    from nfamily.questions.schemas import Plan
    from nfamily.results import Influencer, Result

Form = Literal["table", "json", "csv"]
AsJson = Annotated[bool, Option("Print JSON, one document a line.", flag="--json")]
AsCsv = Annotated[bool, Option("Print CSV that is safe to open in a spreadsheet.", flag="--csv")]

_CSV_COLUMNS = ("rank", "node", "gain", "version", "window_start", "window_end", "nodes", "edges", "spread")
# Where a cell may begin: a spreadsheet set to another separator splits inside our quotes.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_STEP = "{:>7}  {:<{}}  {:>10}  {:>11}  {:>11}  {:>9}  {}"


def choose_form(as_json: bool, as_csv: bool) -> Form:
    """Also readies standard output: data is UTF-8 in any locale, and a table escapes what the locale lacks."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    form: Form = "json" if as_json else "csv" if as_csv else "table"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if form == "table" else "utf-8", errors="backslashreplace")
    return form


def print_results(results: Iterable["Result"], form: Form, *, steps: bool = False) -> None:
    """Each result as it comes. The table ends with the last ranking, after a line for each result with `steps`."""
    result, with_labels = None, False
    for count, result in enumerate(results):
        if form == "json":
            print(result.to_json())
        elif form == "csv":
            with_labels |= count == 0 and any(seed.label for seed in result.influencers)
            _print_csv(result, header=count == 0, with_labels=with_labels)
        elif steps:
            _print_step(result, header=count == 0)
        sys.stdout.flush()
    if form == "table" and result is not None:
        print("\n" * steps + _ranking(result), flush=True)


def print_plan(plan: "Plan", form: Form) -> None:
    if form == "json":
        print(plan.model_dump_json(exclude={"version", "standing"}))
    elif form == "csv":
        header = ("rank", "node", "gain", "spread", "label")
        csv.writer(sys.stdout).writerows([header, *(_csv_row(seed, (plan.spread,)) for seed in plan.influencers)])
    else:
        interval = f"95% interval {plan.low:,.1f} to {plan.high:,.1f}"
        summary = f"The plan reaches about {plan.spread:,.1f} ({interval}), and costs {plan.cost:,.10g}."
        print(*_seed_lines(plan.influencers, "added"), "", summary, sep="\n")
    sys.stdout.flush()


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before whatever a spreadsheet would run as a formula."""
    return _FORMULA.sub(r"\1'", text)


def _window(result: "Result") -> tuple[str, str]:
    if result.window is None:
        return "", ""
    window = result.to_dict()["window"]
    return window["start"], window["end"]


def _print_csv(result: "Result", *, header: bool, with_labels: bool) -> None:
    # The default line end, CR LF, is what makes the writer quote both characters.
    writer = csv.writer(sys.stdout)
    if header:
        writer.writerow([*_CSV_COLUMNS, *["label"] * with_labels])
    shared = (result.version, *_window(result), result.nodes, result.edges, result.spread)
    writer.writerows(_csv_row(seed, shared)[: len(_CSV_COLUMNS) + with_labels] for seed in result.influencers)


def _csv_row(seed: "Influencer", shared: tuple[object, ...]) -> tuple[object, ...]:
    shown = printable if sys.stdout.isatty() else str
    node, label = (spreadsheet_text(shown(text)) for text in (seed.node, seed.label or ""))
    return seed.rank, node, seed.gain, *shared, label


def _print_step(result: "Result", *, header: bool) -> None:
    title, place = ("window ends", _window(result)[1]) if result.window else ("events", f"{result.events.read:,}")
    width = 24 if result.window else 11
    if header:
        print(_STEP.format("version", title, width, "nodes", "edges", "spread", "ms", "leaders"))
    sizes = (f"{result.nodes:,}", f"{result.edges:,}", f"{result.spread:,.1f}", f"{result.update.seconds * 1000:,.2f}")
    print(_STEP.format(result.version, place, width, *sizes, printable(", ".join(result.seeds[:3]))))


def _seed_lines(influencers: Iterable["Influencer"], total_title: str) -> list[str]:
    """The id comes last, so that no width or direction of its script can disturb the columns."""
    lines, total = [f"{'rank':>4}  {'gain':>11}  {total_title:>11}  node"], 0.0
    for seed in influencers:
        total += seed.gain
        label = f" ({seed.label})" if seed.label else ""
        lines.append(f"{seed.rank:>4}  {seed.gain:>11,.1f}  {total:>11,.1f}  {printable(seed.node + label)}")
    return lines


def _ranking(result: "Result") -> str:
    lines = _seed_lines(result.influencers, "spread")
    counts = result.events
    others = {kind: count for kind, count in asdict(counts).items() if kind != "read"}
    lines += [
        "",
        f"These reach about {result.spread:,.1f} of {result.nodes:,} nodes, over {result.edges:,} edges.",
        ", ".join([f"Events: {counts.read:,} read", *(f"{count:,} {kind}" for kind, count in others.items() if count)]),
    ]
    if result.window:
        lines.append("Window: {} to {}".format(*_window(result)))
    return "\n".join(lines)
