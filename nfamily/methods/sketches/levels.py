"""How many sketches a node: enough to tell the seeds apart, and no more than memory allows.

All rules for the level are here. They see only numbers that a build or a batch has measured.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

AIM_COVERED = 15_000  # sketches that the seeds should cover
AIM_DOUBT = 0.023  # bias and noise together; even at MOST_NEED, that stays under the 3% that earns a notice
# A move is a rebuild, so a level stays while what is needed is within these multiples of it.
LEAST_NEED, MOST_NEED = 1 / 2.4, 1.25
HIGHEST_AUTO_LEVEL, LOWEST_LEVEL = 2048.0, 2.0**-20
AUTO_BUDGET = 768 * 2**20
AUTO_PASSED = 80_000_000  # Stopped sketches take little memory, so the nodes that their searches pass bound the time.
LARGEST_BUDGET = 50 * 2**30  # Sketches are numbered in 32 bits.
_PILOT_SKETCHES = 2000
_FULL = 0.85  # of the budget; the rest is room to grow


class Measurement(NamedTuple):
    """What the sketches of one level showed. `bias` and `noise` are shares of the spread."""

    level: float
    load: float  # the share of `most_bytes` or the budget that they take, plus that of `most_passed`
    covered: float
    bias: float  # from choosing those that were lucky; it falls with the level
    noise: float  # two standard errors; it falls with the level's root


class _Pause(NamedTuple):
    """A search has just failed to reach a better level. It is repeated after so many changes, or at half this load."""

    changes: int
    load: float


def rung_at_least(level: float) -> float:
    """The ladder runs …, 1, 1.5, 2, 3, 4, 6, …, so that a graph that drifts is seldom sampled anew."""
    power = 2.0 ** math.floor(math.log2(max(level, LOWEST_LEVEL)))
    return next(rung for rung in (power, 1.5 * power, 2 * power) if rung >= level)


def rung_at_most(level: float) -> float:
    power = 2.0 ** math.floor(math.log2(max(level, LOWEST_LEVEL)))
    return 1.5 * power if 1.5 * power <= level else power


def need(measured: Measurement) -> float:
    """The multiple of the level at which the seeds would cover enough, and their spread be sure enough."""
    _, _, covered, bias, noise = measured
    for_coverage = AIM_COVERED / (covered if covered > 1 else 1)  # It runs for every update, and `max` is slow.
    if for_coverage > MOST_NEED:  # From so few sketches, the bias cannot be judged yet.
        return for_coverage
    root = (noise + math.sqrt(noise * noise + 4 * AIM_DOUBT * bias)) / (2 * AIM_DOUBT)
    return for_coverage if for_coverage > root * root else root * root


class LevelPolicy:
    """`fixed` is the level that `--samples` names, or None for `auto`."""

    def __init__(self, fixed: float | None) -> None:
        self._fixed = fixed
        self.most_bytes = LARGEST_BUDGET if fixed else AUTO_BUDGET
        self.most_passed = 2**62 if fixed else AUTO_PASSED
        self._pause: _Pause | None = None

    def pilot(self, nodes: int) -> float:
        """A level that costs little, whatever the graph, and tells what a higher one would cost and give."""
        return min(rung_at_least(_PILOT_SKETCHES / max(nodes, 1)), self._fixed or HIGHEST_AUTO_LEVEL)

    def wanted(self, measured: Measurement) -> float:
        """The level to have if memory were no object."""
        return self._fixed or min(rung_at_least(measured.level * need(measured)), HIGHEST_AUTO_LEVEL)

    def best(self, measured: Measurement) -> float:
        """The level to take if the sketches are drawn anew in any case."""
        level, wanted = measured.level, self.wanted(measured)
        fitting = level * _FULL / max(measured.load, 1e-12)
        if measured.load > 1:
            return min(wanted, rung_at_most(fitting))
        if wanted <= max(level, fitting):
            return wanted
        return rung_at_most(fitting) if fitting >= 2 * level else level  # A smaller rise is not worth a build.

    def better(self, measured: Measurement) -> float:
        """The level to move to, which is the present one unless that is well off."""
        is_near = measured.level == self._fixed if self._fixed else LEAST_NEED <= need(measured) <= MOST_NEED
        return measured.level if is_near and measured.load <= 1 else self.best(measured)

    def is_held_back(self, measured: Measurement) -> bool:
        """Whether, after a search, memory keeps the level well under what is wanted."""
        return self.wanted(measured) > measured.level and (self._fixed is not None or need(measured) > MOST_NEED)

    def after_batch(self, measured: Measurement, changes: int) -> float:
        """`better`, unless a search has lately shown that it cannot be had."""
        if self._pause is not None:
            if changes < self._pause.changes and 2 * measured.load > self._pause.load:
                self._pause = self._pause._replace(changes=self._pause.changes - changes)
                return measured.level
            self._pause = None
        return self.better(measured)

    def search(
        self, build: Callable[[float], Measurement | None], first: float | None, nodes: int, edges: int
    ) -> Measurement:
        """Build until the level is right, and return the last measurement. `build` gives None for what does not fit.

        A `first` level is kept if it is near enough.
        """
        level, is_kept = first or self._fixed or self.pilot(nodes), first not in (None, self.pilot(nodes))
        too_low, too_high = 0.0, math.inf
        while True:
            measured = build(level)
            if measured is None:
                too_high, level = level, self._after_overflow(level, too_low, nodes)
            else:
                following = self.best(measured) if need(measured) > 1 and not is_kept else self.better(measured)
                if following == level or not too_low < following:
                    break
                if following >= too_high and (following := rung_at_most(too_high / 2)) <= level:
                    break
                too_low, level = max(too_low, level) if following > level else too_low, following
            is_kept = False
        is_stuck = self.better(measured) != level
        self._pause = _Pause((nodes + edges) // 5, measured.load) if is_stuck else None
        return measured

    def _after_overflow(self, level: float, fitted: float, nodes: int) -> float:
        """A failed build is dear and says little. So unless a lower level has `fitted`, measure one far lower first."""
        return rung_at_most(level / 2) if fitted else min(rung_at_most(level / 16), self.pilot(nodes))
