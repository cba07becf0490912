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
    from nfamily.tracker import Tracker

Results = list["Result"]  # that of the whole graph, and then one for each standing tag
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


def results_of(tracker: "Tracker") -> Results:
    return [tracker.result, *map(tracker.tagged, tracker._standing())]


def print_results(batches: Iterable[Results], form: Form, *, steps: bool = False) -> None:
    """Each batch's as they come. The table ends with the last rankings, after a line for each batch with `steps`."""
    results: Results = []
    for count, results in enumerate(batches):
        if form == "json":
            print(*(result.to_json() for result in results), sep="\n")
        elif form == "csv":
            if not count:
                csv.writer(sys.stdout).writerow([*_CSV_COLUMNS, *(last_columns := _last_columns(results))])
            for result in results:
                _print_csv(result, last_columns)
        elif steps:
            _print_step(results[0], header=count == 0)
        sys.stdout.flush()
    if form == "table" and results:
        print("\n" * steps + _ranking(results[0]), *map(_ranking_of_tag, results[1:]), sep="\n\n", flush=True)


def print_plan(plan: "Plan", form: Form) -> None:
    if form == "json":
        print(plan.model_dump_json(exclude={"version", "standing"}))
    elif form == "csv":
        rows = ((seed.rank, seed.node, seed.gain, plan.spread, seed.label) for seed in plan.influencers)
        print_csv(("rank", "node", "gain", "spread", "label"), rows)
    else:
        interval = f"95% interval {plan.low:,.1f} to {plan.high:,.1f}"
        summary = f"The plan reaches about {plan.spread:,.1f} ({interval}), and costs {plan.cost:,.10g}."
        print(*_seed_lines(plan.influencers, "added"), "", summary, sep="\n")
    sys.stdout.flush()


def print_csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(header)
    writer.writerows([_cell(value) if isinstance(value, str) else value for value in row] for row in rows)
    sys.stdout.flush()


def shown_name(node: str, label: str | None) -> str:
    """For the last column of a table."""
    return printable(f"{node} ({label})" if label else node)


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before whatever a spreadsheet would run as a formula."""
    return _FORMULA.sub(r"\1'", text)


def _window(result: "Result") -> tuple[str, str]:
    if result.window is None:
        return "", ""
    window = result.to_dict()["window"]
    return window["start"], window["end"]


def _last_columns(results: Results) -> list[str]:
    has_labels = any(seed.label for result in results for seed in result.influencers)
    return ["label"] * has_labels + ["tag"] * bool(results[0].settings.tags or results[0].tag)


def _print_csv(result: "Result", last_columns: list[str]) -> None:
    shared, tag = (result.version, *_window(result), result.nodes, result.edges, result.spread), _cell(result.tag)
    for seed in result.influencers:
        *row, label = _csv_row(seed, shared)
        # The default line end, CR LF, is what makes the writer quote both characters.
        csv.writer(sys.stdout).writerow([*row, *({"label": label, "tag": tag}[name] for name in last_columns)])


def _cell(text: str | None) -> str:
    return spreadsheet_text(printable(text or "") if sys.stdout.isatty() else text or "")


def _csv_row(seed: "Influencer", shared: tuple[object, ...]) -> tuple[object, ...]:
    return seed.rank, _cell(seed.node), seed.gain, *shared, _cell(seed.label)


def _print_step(result: "Result", *, header: bool) -> None:
    title, place = ("window ends", _window(result)[1]) if result.window else ("events", f"{result.events.read:,}")
    width = 24 if result.window else 11
    if header:
        print(_STEP.format("version", title, width, "nodes", "edges", "spread", "ms", "leaders"))
    sizes = (f"{result.nodes:,}", f"{result.edges:,}", f"{result.spread:,.1f}", f"{result.update.seconds * 1000:,.2f}")
    print(_STEP.format(result.version, place, width, *sizes, printable(", ".join(result.seeds[:3]))))


def _seed_lines(influencers: Iterable["Influencer"], total_title: str) -> list[str]:
    """The id comes last, so that no width or direction of its script can disturb the columns."""
    lines, total = [f"{'rank':>4}  {'gain':>11}  {total_title:>11}  {'audience':>9}  node"], 0.0
    for seed in influencers:
        total += seed.gain
        figures = f"{seed.rank:>4}  {seed.gain:>11,.1f}  {total:>11,.1f}  {seed.audience:>9,}"
        lines.append(f"{figures}  {shown_name(seed.node, seed.label)}")
    return lines


def _ranking(result: "Result") -> str:
    lines = _seed_lines(result.influencers, "spread")
    counts = result.events
    others = {kind: count for kind, count in asdict(counts).items() if kind != "read"}
    lines += [
        "",
        _reach(result),
        ", ".join([f"Events: {counts.read:,} read", *(f"{count:,} {kind}" for kind, count in others.items() if count)]),
    ]
    if result.window:
        lines.append("Window: {} to {}".format(*_window(result)))
    return "\n".join(lines)


def _ranking_of_tag(result: "Result") -> str:
    doubts = (notice.message for notice in result.notices)
    return "\n".join(
        [f"Tag: {printable(result.tag or '')}", *_seed_lines(result.influencers, "spread"), _reach(result), *doubts]
    )


def _reach(result: "Result") -> str:
    return f"These reach about {result.spread:,.1f} of {result.nodes:,} nodes, over {result.edges:,} edges."
