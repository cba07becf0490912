"""How `auto` and `forecast` tell a source that will go on from one that had a burst.

Both cut the window into periods, and look at the source's *audience* in each: the different targets that it had then.
The outcome is one of a few *grades* of steadiness, because another grade changes every edge out of the source.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from nfamily.compiled import kernel
from nfamily.engine.graph.activity import PERIODS, Activity


class StrengthRule(NamedTuple):
    """An edge's strength is (1 - exp(-`rate` f)) times its source's steadiness. Ages are shares of the window."""

    rate: float
    halvings: tuple[Fraction, ...]  # the ages at which an occurrence halves, unless there is a half-life
    periods: tuple[Fraction, ...]  # the ages at which each period after the newest starts
    steadiness: tuple[float, ...]  # by grade
    newest_weight: float = 0.0  # These two are for a forecast. Without one, the grade is the number of active periods.
    forecast_divisor: float = 0.0


STRENGTH_RULES = {
    "auto": StrengthRule(
        rate=2.0,
        halvings=(Fraction(1, 16), Fraction(1, 4)),
        periods=(Fraction(1, 4), Fraction(1, 2), Fraction(3, 4)),
        steadiness=tuple((active / PERIODS) ** 0.75 for active in range(PERIODS + 1)),
    ),
    "forecast": StrengthRule(
        rate=1.0,
        halvings=(Fraction(1, 32), Fraction(1, 4)),
        periods=(Fraction(1, 32), Fraction(1, 4), Fraction(1, 2)),
        steadiness=tuple(eighths / 8 for eighths in range(9)),
        newest_weight=1.5,
        forecast_divisor=3.5,
    ),
}


@kernel
def grade_of(activity: Activity, node: int, out_degree: int) -> int:
    audiences = activity.nodes[node].audiences
    if not activity.forecast_divisor:
        active = 0
        for period in range(PERIODS):
            active += audiences[period] > 0
        return active
    roots = activity.newest_weight * math.sqrt(audiences[0])
    for period in range(1, PERIODS):
        roots += math.sqrt(audiences[period])
    forecast, best = roots * roots / activity.forecast_divisor, len(activity.steadiness) - 1
    return min(int(best * forecast / max(out_degree, 1) + 0.5), best)
