"""Scores seeds with cynetdiff, a simulator that shares no code with nfamily."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nfamily.engine.graph.frozen import FrozenGraph


class Score(NamedTuple):
    spread: float
    error: float  # one standard error


def score(graph: FrozenGraph, seeds: Iterable[str], model: str = "ic", precision: float = 0.002) -> Score:
    """Simulate until the standard error is `precision` of the spread. Seeds that are not in the graph reach nobody."""
    # Not sooner, or it and SciPy would count towards the peaks that benchmarks measure.
    from cynetdiff.models import IndependentCascadeModel, LinearThresholdModel

    starts, targets = array("I", graph.offsets[:-1].tolist()), array("I", graph.targets.astype(np.uint32).tobytes())
    if model == "lt":
        inflow = np.bincount(graph.targets, graph.p)[graph.targets]
        weights = graph.p / np.maximum(inflow, 1)
        simulator = LinearThresholdModel(starts, targets, influence=_floats(weights), rng=0)
    else:
        simulator = IndependentCascadeModel(starts, targets, activation_probs=_floats(graph.p), rng=0)
    wanted = set(seeds)
    simulator.set_seeds([place for place, node in enumerate(graph.ids) if node in wanted])

    sizes = []
    for _ in range(1000):
        for _ in range(100):
            simulator.reset_model()
            simulator.advance_until_completion()
            sizes.append(simulator.get_num_activated_nodes())
        found = Score(float(np.mean(sizes)), float(np.std(sizes, ddof=1) / np.sqrt(len(sizes))))
        if found.error <= precision * found.spread:
            break
    return found


def _floats(values: np.ndarray) -> array:
    return array("f", values.astype(np.float32).tobytes())
