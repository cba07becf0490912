"""What a backtest found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, TypeAdapter

from nfamily.results import Moment

if TYPE_CHECKING:
    from nfamily.backtest.future import Reach

CAVEAT = "These futures were observed, and are no experiments: nobody was really recruited as a seed."
LABELS = {
    "nfamily": "nfamily",
    "untuned": "nfamily, untuned",
    "degree": "degree",
    "decayed_degree": "decayed degree",
    "pagerank": "PageRank",
    "never_updated": "never updated",
    "hindsight": "hindsight",
}

_UNLESS_NONE = Field(exclude_if=lambda value: value is None)


@dataclass(frozen=True, slots=True)
class Ratio:
    """A method's reach over that of degree. `overall` divides the means. None where degree reached nobody."""

    overall: float | None
    by_cut: list[float | None]
    lowest: float | None
    highest: float | None
    ahead: int  # cuts at which the method reached more than degree
    behind: int

    @classmethod
    def of(cls, counts: Sequence[int], degree: Sequence[int]) -> Self:
        pairs = list(zip(counts, degree, strict=True))
        by_cut = [count / base if base else None for count, base in pairs]
        known = [ratio for ratio in by_cut if ratio is not None]
        ahead, behind = sum(count > base for count, base in pairs), sum(count < base for count, base in pairs)
        overall = sum(counts) / sum(degree) if known else None
        return cls(overall, by_cut, min(known, default=None), max(known, default=None), ahead, behind)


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
    def of(cls, name: str, seeds: list[list[str]], reach: Sequence["Reach"], degree: Sequence["Reach"]) -> Self:
        counts, base = _by_measure(reach), _by_measure(degree)
        means = {measure: fmean(values) for measure, values in counts.items()}
        ratios = {measure: Ratio.of(values, base[measure]) for measure, values in counts.items()}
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
        from nfamily.backtest.plot import draw

        draw(self, path)


_DOCUMENT = TypeAdapter(Backtest)
