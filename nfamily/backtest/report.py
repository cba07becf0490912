"""What a backtest found, as a document and as a slide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter

from nfamily.errors import InputError, quoted
from nfamily.results import Moment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from nfamily.backtest.future import Reach
    from nfamily.backtest.intervals import Horizons

CAVEAT = "These futures were observed, and are no experiments: nobody was really recruited as a seed."
LABELS = {  # in the order of the printed table
    "nfamily": "nfamily",
    "untuned": "nfamily, untuned",
    "given": "given",
    "overall": "overall seeds",
    "degree": "degree",
    "decayed_degree": "decayed degree",
    "steady": "steady",
    "pagerank": "PageRank",
    "never_updated": "never updated",
    "hindsight": "hindsight",
}

_UNLESS_NONE = Field(exclude_if=lambda value: value is None)

_SUFFIXES = (".png", ".svg", ".pdf")
_OURS, _INK, _MUTED, _RIVAL, _FAINT = "#1f6fd6", "#1c2430", "#5d6878", "#a9b2bf", "#e2e6ec"
_COLOURS = {"nfamily": _OURS, "untuned": "#9cc1f0", "degree": _MUTED, "hindsight": _FAINT}
_MEASURES = {"direct": ("directly", _OURS), "onward": ("onward", "#e08a1e"), "descendants": ("in cascades", "#2a9d7c")}
_STYLE = {
    "font.size": 13,
    "text.color": _INK,
    "axes.edgecolor": _RIVAL,
    "axes.labelcolor": _MUTED,
    "axes.titlelocation": "left",
    "axes.titlesize": 14,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "xtick.color": _MUTED,
    "ytick.left": False,
    "date.converter": "concise",
}


def _unpickle(self: Any, state: list[Any]) -> None:
    """What an earlier release pickled lacks the last fields, which are then None."""
    for field, value in zip_longest(fields(self), state):
        object.__setattr__(self, field.name, value)


@dataclass(frozen=True, slots=True)
class Ratio:
    """A method's reach over that of degree. `overall` divides the means. None where degree reached nobody.

    `low` and `high` bound the 95% interval of `overall`. They are also None unless two cuts lie a horizon apart.
    """

    overall: float | None
    by_cut: list[float | None]
    lowest: float | None
    highest: float | None
    ahead: int  # cuts at which the method reached more than degree
    behind: int
    low: float | None = None
    high: float | None = None

    __setstate__ = _unpickle

    @classmethod
    def of(cls, counts: Sequence[int], degree: Sequence[int], horizons: "Horizons") -> Self:
        pairs = list(zip(counts, degree, strict=True))
        by_cut = [count / base if base else None for count, base in pairs]
        known = [ratio for ratio in by_cut if ratio is not None]
        ahead, behind = sum(count > base for count, base in pairs), sum(count < base for count, base in pairs)
        overall = sum(counts) / sum(degree) if known else None
        lowest, highest = min(known, default=None), max(known, default=None)
        return cls(overall, by_cut, lowest, highest, ahead, behind, *horizons.interval(counts, degree))


@dataclass(frozen=True, slots=True)
class Score:
    """One way to choose seeds, and the distinct nodes that they reached: means over the cuts, seeds not counted.

    `ratios` and `counts` go by measure: `direct`, `onward`, and `descendants` where the log names cascades.
    """

    name: str
    direct: float
    onward: float
    descendants: Annotated[float | None, _UNLESS_NONE]
    ratios: dict[str, Ratio]
    counts: dict[str, list[int]]  # at each cut
    seeds: list[list[str]]  # at each cut

    @classmethod
    def of(
        cls,
        name: str,
        seeds: list[list[str]],
        reach: Sequence["Reach"],
        degree: Sequence["Reach"],
        horizons: "Horizons",
    ) -> Self:
        counts, base = _by_measure(reach), _by_measure(degree)
        means = {measure: fmean(values) for measure, values in counts.items()}
        ratios = {measure: Ratio.of(values, base[measure], horizons) for measure, values in counts.items()}
        return cls(name, means["direct"], means["onward"], means.get("descendants"), ratios, counts, seeds)


def _by_measure(reach: Sequence["Reach"]) -> dict[str, list[int]]:
    measures = [measure for measure, count in reach[0]._asdict().items() if count is not None]
    return {measure: [getattr(each, measure) for each in reach] for measure in measures}


@dataclass(frozen=True, slots=True)
class Tuning:
    """The search on the earlier `cuts`. `tried` has each candidate's options, and its mean ratio to degree there."""

    options: str
    cuts: list[Moment]
    tried: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Verdict:
    """The direct reach of `nfamily` over that of the best `baseline`, with its 95% interval, and what follows."""

    outcome: Literal["better", "no different", "worse"]
    baseline: str
    ratio: float | None
    low: float | None
    high: float | None
    text: str

    @classmethod
    def of(cls, ours: Score, baselines: Sequence[Score], horizons: "Horizons") -> Self:
        best = max(baselines, key=lambda baseline: baseline.direct)
        ratio = Ratio.of(ours.counts["direct"], best.counts["direct"], horizons)
        outcome: Literal["better", "no different", "worse"] = "no different"
        if ratio.overall is None:
            grounds = "No baseline reached anybody, so there is no ratio."
            if sum(map(bool, ours.counts["direct"])) > len(ours.seeds) / 2 and horizons.can_tell:
                outcome = "better"
        elif ratio.low is None or ratio.high is None:
            grounds = f"Its direct ratio to that is {ratio.overall:.2f}; an interval needs cuts a horizon apart."
        else:
            grounds = f"Its direct ratio to that is {ratio.overall:.2f} (95%: {ratio.low:.2f} to {ratio.high:.2f})."
            outcome = "better" if ratio.low > 1 else "worse" if ratio.high < 1 else outcome
        rival = f"the best baseline, {LABELS[best.name]}"
        finding = (
            f"no different from {rival}, as far as these cuts can tell"
            if outcome == "no different"
            else f"{outcome} than {rival}"
        )
        return cls(outcome, best.name, ratio.overall, ratio.low, ratio.high, f"nfamily is {finding}. {grounds}")


@dataclass(frozen=True, slots=True)
class Backtest:
    """`backtest["degree"]` gives a method by its name. `weights` and `half_life` are those of the method `nfamily`."""

    methods: list[Score]
    cuts: list[Moment]
    k: int
    window: str
    horizon: str
    weights: str
    half_life: str | None
    tuning: Tuning | None
    caveat: str = CAVEAT
    verdict: Verdict | None = None  # None only in what an earlier release pickled

    __setstate__ = _unpickle

    def __getitem__(self, name: str) -> Score:
        return {method.name: method for method in self.methods}[name]

    def to_json(self) -> str:
        """What `nfamily backtest --json` prints."""
        return _DOCUMENT.dump_json(self).decode()

    def to_dict(self) -> dict[str, Any]:
        """The same, as `json.loads` would give it."""
        document: dict[str, Any] = _DOCUMENT.dump_python(self, mode="json")
        return document

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw it in a PNG, SVG or PDF file. Needs Matplotlib, which the extra `nfamily[plot]` brings."""
        check_can_draw(path)
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context(_STYLE):  # type: ignore[arg-type]
            figure = Figure(figsize=(12.8, 7.2))
            margins = {"left": 0.145, "right": 0.965, "top": 0.73, "bottom": 0.15, "wspace": 0.2}
            left, right = figure.subplots(1, 2, gridspec_kw=margins)
            _draw_means(left, self)
            _draw_cuts(right, self)
            figure.text(0.035, 0.915, _headline(self), size=21, weight="bold")
            figure.text(0.035, 0.862, _method(self), color=_MUTED)
            figure.text(0.035, 0.82, self.verdict.text if self.verdict else "", color=_MUTED, size=11)
            figure.text(0.035, 0.03, self.caveat, color=_MUTED, size=11)
            figure.savefig(Path(path), dpi=150)


_DOCUMENT = TypeAdapter(Backtest)


def check_can_draw(path: str | PathLike[str]) -> None:
    """Raises `InputError` now for what would fail after the work is done."""
    file = Path(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot is {quoted(str(file))}, but must end in {', '.join(_SUFFIXES)}")
    if not file.parent.is_dir():
        raise InputError(f"--plot cannot write {quoted(str(file))}: there is no such folder")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("--plot needs Matplotlib; run `pip install matplotlib`, or install nfamily[plot]") from None


def _headline(backtest: Backtest) -> str:
    ratio = backtest["nfamily"].ratios["direct"].overall
    if ratio is None:
        return "The highest degrees reached nobody, so there is no ratio"
    difference = round(100 * (ratio - 1))
    amount = (
        f"{abs(difference)}% {'more' if difference > 0 else 'fewer'} nodes than" if difference else "as many nodes as"
    )
    return f"Our seeds reached {amount} the highest degrees"


def _method(backtest: Backtest) -> str:
    half_life = f", half-life {backtest.half_life}" if backtest.half_life else ""
    return (
        f"{backtest.k} seeds chosen from the last {backtest.window} and scored on the next {backtest.horizon}. "
        f"Weights {backtest.weights}{half_life}{', tuned on earlier cuts' if backtest.tuning else ''}."
    )


def _draw_means(axes: "Axes", backtest: Backtest) -> None:
    methods = sorted(backtest.methods, key=lambda method: method.direct)
    colours = [_COLOURS.get(method.name, _RIVAL) for method in methods]
    bars = axes.barh([LABELS[method.name] for method in methods], [m.direct for m in methods], 0.66, color=colours)
    ratios = [method.ratios["direct"].overall for method in methods]
    means = [f"{method.direct:,.{int(method.direct < 100)}f}" for method in methods]
    notes = [mean if ratio is None else f"{mean}  ({ratio:.2f})" for mean, ratio in zip(means, ratios, strict=True)]
    axes.bar_label(bars, notes, padding=6)
    axes.set(title="Nodes reached directly (and ratio to degree)", xlim=(0, 1.42 * methods[-1].direct or 1), xticks=[])
    axes.set_xlabel(f"mean of {len(backtest.cuts)} cut{'s' * (len(backtest.cuts) > 1)}", loc="left")
    axes.spines["bottom"].set_visible(False)


def _draw_cuts(axes: "Axes", backtest: Backtest) -> None:
    axes.axhline(1, color=_MUTED, linewidth=1.5, label="degree")
    for measure, ratio in backtest["nfamily"].ratios.items():
        label, colour = _MEASURES[measure]
        points = [float("nan") if value is None else value for value in ratio.by_cut]
        style = {"linewidth": 2.6, "zorder": 3} if measure == "direct" else {"linewidth": 1.5, "markersize": 4}
        axes.plot(backtest.cuts, points, "o-", color=colour, label=label, **style)  # type: ignore[arg-type]
    low, high = axes.get_ylim()
    axes.set(title="Our reach over degree's, at each cut", ylim=(min(low, 0.9), max(high, 1.1)))
    axes.grid(axis="y", color=_FAINT)
    axes.tick_params(labelsize=11)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=4, frameon=False, fontsize=11, columnspacing=1.2)
