"""How many sketches a node: enough to tell the seeds apart, and no more than memory allows."""

import math
import os

from nfamily.settings import Settings

# What counts is how many sketches the seeds cover. `auto` aims at the first figure and moves outside the other two.
AIM_COVERED, FEWEST_COVERED, MOST_COVERED = 15_000, 12_000, 36_000
HIGHEST_AUTO_LEVEL = 2048.0
LOWEST_LEVEL = 2.0**-20
PILOT_SKETCHES = 2000

AUTO_BUDGET = 768 * 2**20
SMALLEST_BUDGET = 4 * 2**20
LARGEST_BUDGET = 50 * 2**30  # Sketches are numbered in 32 bits.
BYTES_PER_SKETCH, BYTES_PER_ENTRY = 56, 10
# The rest of the process, which `--max-memory` has to cover too.
BASE_BYTES, BYTES_PER_NODE, BYTES_PER_EDGE = 300 * 2**20, 400, 110


def rung_at_least(level: float) -> float:
    """The ladder runs …, 1, 1.5, 2, 3, 4, 6, …, so that a graph that drifts is seldom sampled anew."""
    power = 2.0 ** math.floor(math.log2(max(level, LOWEST_LEVEL)))
    return next(rung for rung in (power, 1.5 * power, 2 * power) if rung >= level)


def rung_at_most(level: float) -> float:
    power = 2.0 ** math.floor(math.log2(max(level, LOWEST_LEVEL)))
    return 1.5 * power if 1.5 * power <= level else power


def _machine_memory() -> float:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf


class Levels:
    """The rules for the level of one tracker."""

    def __init__(self, settings: Settings) -> None:
        self.fixed = None if settings.samples == "auto" else settings.samples
        self._max_memory = settings.max_memory or _machine_memory()

    def budget(self, nodes: int, edges: int) -> float:
        """Bytes for the sketches."""
        spare = self._max_memory - BASE_BYTES - BYTES_PER_NODE * nodes - BYTES_PER_EDGE * edges
        return min(max(spare, SMALLEST_BUDGET), LARGEST_BUDGET if self.fixed else AUTO_BUDGET)

    def first(self, nodes: int, earlier: float | None) -> float:
        """The level to try first: under `auto`, an earlier one, or else a cheap pilot's."""
        return self.fixed or earlier or min(rung_at_least(PILOT_SKETCHES / max(nodes, 1)), HIGHEST_AUTO_LEVEL)

    def wanted(self, level: float, covered: int, fewest: int = FEWEST_COVERED) -> float:
        """The level to have if memory were no object, given what the seeds cover at `level`."""
        return level if not self.fixed and fewest <= covered <= MOST_COVERED else self.aimed(level, covered)

    def aimed(self, level: float, covered: int) -> float:
        """The lowest rung at which the seeds should cover enough."""
        return self.fixed or min(rung_at_least(level * AIM_COVERED / max(covered, 1)), HIGHEST_AUTO_LEVEL)


def affordable(wanted: float, level: float, used: float, budget: float) -> float:
    """`wanted`, or the highest rung within `budget`, given the bytes `used` at `level`."""
    fitting = level * budget / max(used, 1)
    if used > budget:
        return min(wanted, rung_at_most(fitting))
    if wanted <= max(level, 0.85 * fitting):  # The margin keeps a rise from being undone by the next batch.
        return wanted
    return max(level, rung_at_most(0.85 * fitting))
