"""`nfamily backtest`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from nfamily.errors import InputError
from nfamily.events.ids import split_ids
from nfamily.events.times import parse_duration
from nfamily.options import Option
from nfamily.settings import Settings
from nfamily_cli.loading import load_for_settings
from nfamily_cli.options import File, FileOptions, parse_time
from nfamily_cli.output import progress
from nfamily_cli.printing import AsJson, choose_form

if TYPE_CHECKING:
    from nfamily.backtest.report import Backtest, Ratio, Score

_HORIZON = "How long after each cut the seeds are scored, such as `1d`."
_CUTS = "Times at which to choose seeds, evenly by event from 30% to 85% of the log. Default: 12."
_AT = "Cut at this time instead: ISO 8601 or Unix time. May be repeated."
_TUNE = "Search weights and half-life on the earlier cuts, and report on the later ones."
_SEEDS = "Also score this list of your own, as the method `given`: ids with commas, or `@FILE`."
_PLOT = "Draw the result in a PNG, SVG or PDF file."
_BAR_STEPS = 1000
_MEANINGS = {
    "direct": "distinct nodes that the seeds' own edges reached",
    "onward": "those, and all whom they reached in turn by later edges",
    "descendants": "the same, along the edges of one cascade",
}


def backtest(
    file: File,
    settings: Settings,
    reading: FileOptions,
    horizon: Annotated[str, Option(_HORIZON, "DURATION")],
    cuts: Annotated[int | None, Option(_CUTS, "N", min=1)] = None,
    at: Annotated[list[str] | None, Option(_AT, "TIME")] = None,
    tune: Annotated[bool, Option(_TUNE)] = False,
    seeds: Annotated[list[str] | None, Option(_SEEDS, "IDS")] = None,
    plot: Annotated[Path | None, Option(_PLOT, "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Check the seeds against what happened next in your own log, beside simpler ways to choose. Needs no server.

    At each cut, it chooses seeds from the `--window` before, and counts whom they reached in the `--horizon` after.

    Example: `nfamily backtest retweets.csv --reverse --window 7d --horizon 2d --weights forecast`
    """
    form = choose_form(as_json, False)
    if at and cuts:
        raise InputError("give --cuts or --at, not both")

    from nfamily.backtest.cuts import DEFAULT_CUTS, Schedule
    from nfamily.backtest.report import check_can_draw
    from nfamily.backtest.walk import EXTRAS, run_backtest

    times = tuple(parse_time(time, "--at") for time in at or ())
    schedule = Schedule(parse_duration(horizon, "horizon"), cuts or DEFAULT_CUTS, times)
    given = [seed for text in seeds for seed in split_ids(text, "--seeds")] if seeds else None
    if plot:
        check_can_draw(plot)
    reading = replace(reading, extras=EXTRAS)
    # The backtest itself says why it needs times.
    events = load_for_settings(file, reading, settings.model_copy(update={"window": None})).events
    with progress("Tuning" if tune else "Backtesting", _BAR_STEPS) as reach:
        found = run_backtest(
            events, settings, schedule, tune=tune, seeds=given, progress=lambda share: reach(round(share * _BAR_STEPS))
        )
    print(found.to_json() if form == "json" else _report(found), flush=True)
    if plot:
        found.plot(plot)


def _report(found: "Backtest") -> str:
    from nfamily.backtest.report import LABELS

    ours, count = found["nfamily"], len(found.cuts)
    first, last = (f"{cut:%Y-%m-%d %H:%M:%S}" for cut in (found.cuts[0], found.cuts[-1]))
    when = f"Means of {count} cuts, from {first} to {last} UTC." if count > 1 else f"One cut, at {first} UTC."
    paragraphs = [
        [f"{found.k} seeds, chosen from the last {found.window} and scored on the next {found.horizon}.", when],
        [
            f"{'method':<16}" + "".join(f"{measure:>12}  {'ratio':>5}  {'interval':>9}" for measure in ours.ratios),
            *(_row(label, method) for name, label in LABELS.items() for method in found.methods if method.name == name),
        ],
        [
            *(f"{measure}: {_MEANINGS[measure]}" for measure in ours.ratios),
            "ratio: to the reach of the nodes with the highest degrees",
            "interval: where that ratio lies with 95% confidence, allowing for horizons that overlap",
        ],
        [_variation(measure, ratio) for measure, ratio in ours.ratios.items() if count > 1],
        _advice(found),
        [found.caveat],
        [f"Verdict: {found.verdict.text}".replace(". ", ".\n", 1)] if found.verdict else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _row(label: str, method: "Score") -> str:
    cells = (
        f"{getattr(method, name):>12,.1f}  {_shown(ratio.overall):>5}  {_interval(ratio):>9}"
        for name, ratio in method.ratios.items()
    )
    return f"{label:<16}{''.join(cells)}"


def _interval(ratio: "Ratio") -> str:
    if ratio.low is None or ratio.high is None:
        return "-"
    return f"{ratio.low:.2f}-{ratio.high:.2f}" if ratio.high < 9.995 else f"{ratio.low:.2f}-{ratio.high:.0f}"


def _shown(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.2f}"


def _variation(measure: str, ratio: "Ratio") -> str:
    if ratio.overall is None:
        return f"The highest degrees had no {measure} reach, so there is no ratio; try a longer --horizon."
    return (
        f"Between cuts, nfamily's {measure} ratio ran from {_shown(ratio.lowest)} to {_shown(ratio.highest)}: "
        f"ahead of degree at {ratio.ahead}, behind at {ratio.behind}."
    )


def _advice(found: "Backtest") -> list[str]:
    if tuning := found.tuning:
        return [
            f"Of {len(tuning.tried)} settings, these did best on {len(tuning.cuts)} earlier cuts. To use them, give:",
            f"  --window {found.window} {tuning.options}",
        ]
    if found["nfamily"].direct < found["degree"].direct:
        return [f"Counting did better. Try {'--weights forecast, or ' * (found.weights != 'forecast')}--tune."]
    return []
