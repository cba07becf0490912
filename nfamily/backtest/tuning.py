"""The settings that `--tune` tries, and its choice among them."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from nfamily.backtest.future import Reach
from nfamily.events.times import MILLISECOND, format_duration, parse_duration
from nfamily.settings import Settings

# Each rule, with the numbers of half-lives in a window to try; 0 is the rule's own default.
_GRID = {"auto": (0, 2, 4, 8, 16, 32), "frequency": (0, 8), "frequency:50": (0, 3, 8), "degree": (0,)}
_UNITS = [parse_duration(unit) for unit in ("1d", "1h", "1m", "1s")]


def options_of(settings: Settings) -> str:
    """The two options that are searched, as a command takes them."""
    half_life = f" --half-life {format_duration(settings.half_life_ms)}" if settings.half_life_ms else ""
    return f"--weights {settings.weights}{half_life}"


def candidates(settings: Settings) -> dict[str, Settings]:
    """By their options. The given settings are among them, and come last unless the grid has them too."""
    window = settings.window_ms or 0
    grid = [
        settings.model_copy(
            update={"weights": rule, "half_life": _round(window // count) * MILLISECOND if count else None}
        )
        for rule, counts in _GRID.items()
        for count in counts
    ]
    return {options_of(each): each for each in (*grid, settings)}


def merits(reach: Mapping[str, Sequence[Reach]], degree: Sequence[Reach]) -> dict[str, float]:
    """For each candidate, the mean of its direct and its onward ratio to degree."""

    def ratio(cuts: Sequence[Reach], measure: str) -> float:
        total, base = (sum(getattr(cut, measure) for cut in each) for each in (cuts, degree))
        return float(total / max(base, 1))

    return {options: fmean([ratio(cuts, "direct"), ratio(cuts, "onward")]) for options, cuts in reach.items()}


def _round(duration: int) -> int:
    """To a whole number of the largest unit that it holds at least three times, so that it is easy to type."""
    unit = next((unit for unit in _UNITS if duration >= 3 * unit), 1)
    return max(round(duration / unit), 1) * unit
