"""Results on standard output: a table for people, JSON for programs, CSV for spreadsheets. Ids stay text in each."""

import csv
import io
import re
import sys
from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated, Literal

from nfamily.errors import InputError
from nfamily.results import Result
from nfamily_cli.options import option
from nfamily_cli.output import printable

Form = Literal["table", "json", "csv"]
AsJson = Annotated[bool, option("--json", "Print JSON, one document a line.")]
AsCsv = Annotated[bool, option("--csv", "Print CSV that is safe to open in a spreadsheet.")]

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


def print_results(results: Iterable[Result], form: Form, *, steps: bool = False) -> None:
    """Each result as it comes. The table ends with the last ranking, after a line for each result with `steps`."""
    result = None
    for count, result in enumerate(results):
        if form == "json":
            print(result.to_json())
        elif form == "csv":
            _print_csv(result, header=count == 0)
        elif steps:
            _print_step(result, header=count == 0)
        sys.stdout.flush()
    if form == "table" and result is not None:
        print("\n" * steps + _ranking(result), flush=True)


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before whatever a spreadsheet would run as a formula."""
    return _FORMULA.sub(r"\1'", text)


def _window(result: Result) -> tuple[str, str]:
    if result.window is None:
        return "", ""
    window = result.to_dict()["window"]
    return window["start"], window["end"]


def _print_csv(result: Result, *, header: bool) -> None:
    # The default line end, CR LF, is what makes the writer quote both characters.
    writer = csv.writer(sys.stdout)
    if header:
        writer.writerow(_CSV_COLUMNS)
    shared = (result.version, *_window(result), result.nodes, result.edges, result.spread)
    shown = printable if sys.stdout.isatty() else str
    writer.writerows((seed.rank, spreadsheet_text(shown(seed.node)), seed.gain, *shared) for seed in result.influencers)


def _print_step(result: Result, *, header: bool) -> None:
    title, place = ("window ends", _window(result)[1]) if result.window else ("events", f"{result.events.read:,}")
    width = 24 if result.window else 11
    if header:
        print(_STEP.format("version", title, width, "nodes", "edges", "spread", "ms", "leaders"))
    sizes = (f"{result.nodes:,}", f"{result.edges:,}", f"{result.spread:,.1f}", f"{result.update.seconds * 1000:,.2f}")
    print(_STEP.format(result.version, place, width, *sizes, printable(", ".join(result.seeds[:3]))))


def _ranking(result: Result) -> str:
    """The id comes last, so that no width or direction of its script can disturb the columns."""
    lines, spread = [f"{'rank':>4}  {'gain':>11}  {'spread':>11}  node"], 0.0
    for seed in result.influencers:
        spread += seed.gain
        lines.append(f"{seed.rank:>4}  {seed.gain:>11,.1f}  {spread:>11,.1f}  {printable(seed.node)}")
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
