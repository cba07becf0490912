"""How sure a ratio of two methods' reach is, where cuts differ in size and their horizons overlap.

Two cuts' errors are taken to be correlated by the share of a horizon that they have in common, and to grow with the
cuts' reach. Their size comes from the scatter that is seen, and Satterthwaite's rule says how many independent cuts
that scatter is worth.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit


class Horizons:
    """Those that start at `cuts`, which are in order."""

    def __init__(self, cuts: Sequence[int], length: int) -> None:
        self.can_tell = cuts[-1] - cuts[0] >= length  # Otherwise all share some events, and could all be one's luck.
        self._overlap = (1 - abs(np.subtract.outer(cuts, cuts)) / length).clip(0)

    def interval(self, counts: Sequence[int], base: Sequence[int]) -> tuple[float, float] | tuple[None, None]:
        """The 95% interval of `sum(counts) / sum(base)`, if there is enough to go by."""
        if not self.can_tell or not any(base):
            return None, None
        if not any(counts):
            return 0.0, 0.0
        ours, theirs = np.divide(counts, sum(counts)), np.divide(base, sum(base))
        errors, sizes = ours - theirs, (ours + theirs) / 2  # Each cut's part in the error of the ratio's logarithm.
        covariance = self._overlap * np.outer(sizes, sizes)
        # The errors are seen only about the ratio that they gave, which hides what they have in common.
        seen = covariance - np.outer(sizes, covariance.sum(0))
        seen -= np.outer(seen.sum(1), sizes)
        if seen.trace() < 1e-12:
            return None, None
        freedom = seen.trace() ** 2 / np.square(seen).sum()
        margin = stdtrit(freedom, 0.975) * math.sqrt(errors @ errors / seen.trace() * covariance.sum())
        ratio, factor = sum(counts) / sum(base), math.exp(min(margin, 20))
        return ratio / factor, ratio * factor
