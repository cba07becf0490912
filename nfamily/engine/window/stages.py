"""The stages of an occurrence's life in the window. Its weight falls in steps, so that few change at any one time.

An occurrence's age is the time from it to the window's end.
"""

import numpy as np
from numpy.typing import NDArray

from nfamily.engine.graph.activity import FRESH, PERIODS
from nfamily.settings import Settings

STAGE = np.dtype(
    [
        ("end", np.int64),  # the age at which the next one starts; after the last, the occurrence has expired
        ("weight", np.int64),
        ("period", np.int64),
    ]
)

# Without a half-life, `auto` halves an occurrence at these fractions of the window, and then no more.
_AUTO_DIVISORS = (16, 4)


def life_stages(settings: Settings) -> NDArray[np.void]:
    """Under a rule that ignores ages, there is one."""
    window, has_strengths = settings.window_ms or 0, settings.weight_rule.has_strengths
    if settings.half_life_ms:
        halvings = [settings.half_life_ms * count for count in range(1, FRESH.bit_length())]
    else:
        halvings = [-(-window // divisor) for divisor in _AUTO_DIVISORS if has_strengths]
    new_periods = [-(-window * period // PERIODS) for period in range(1, PERIODS) if has_strengths]
    ends = sorted({age for age in (*halvings, *new_periods) if 0 < age <= window} | {window + 1})
    stages = [(end, FRESH >> sum(age < end for age in halvings), sum(age < end for age in new_periods)) for end in ends]
    return np.array(stages, STAGE)
