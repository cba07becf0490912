"""The spread of any seeds, estimated by Monte Carlo, with a 95% interval."""

import math
import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.questions.cascades import OutEdges, Scratch, simulate
from nfamily.questions.probabilities import edge_probabilities
from nfamily.questions.schemas import DEFAULT_CASCADES, MIN_CASCADES, PRECISION, SIMULATION_SECONDS, Spread

# With fewer cascades than this, an interval would claim more than is known.
_FEWEST_CASCADES = 30
# Nodes and edges visited between two looks at the clock: some tens of milliseconds.
_EFFORT = 2_000_000


def estimate_spread(
    graph: FrozenGraph,
    seeds: Iterable[str],
    model: str = "ic",
    *,
    cascades: int | None = DEFAULT_CASCADES,
    seconds: float = SIMULATION_SECONDS,
    random_seed: int | None = None,
) -> Spread:
    """Simulate `cascades` cascades from `seeds`, or as many as fit in `seconds`. With None, stop at `PRECISION`.

    `mia` approximates independent cascade, so that is what scores it.
    Raises `TimeoutError` if too few cascades fit for an interval.
    """
    wanted = dict.fromkeys(seeds)
    known = graph.places_of(wanted)
    unknown = [seed for seed in wanted if seed not in known]
    if not known:
        return Spread(spread=0, low=0, high=0, unknown=unknown, cascades=0, model="lt" if model == "lt" else "ic")

    sizes = _cascade_sizes(graph, np.array(list(known.values()), np.int32), model, cascades, seconds, random_seed)
    if len(sizes) < min(cascades or DEFAULT_CASCADES, _FEWEST_CASCADES):
        raise TimeoutError(
            f"only {len(sizes)} cascades fit in {seconds:g} s, too few for an interval; "
            "score these seeds offline with `nfamily spread`"
        )
    mean, margin = float(sizes.mean()), margin_of(sizes)
    return Spread(
        spread=mean,
        low=max(mean - margin, len(known)),
        high=min(mean + margin, len(graph.ids)),
        unknown=unknown,
        cascades=len(sizes),
        model="lt" if model == "lt" else "ic",
    )


def _cascade_sizes(
    graph: FrozenGraph,
    seeds: NDArray[np.int32],
    model: str,
    cascades: int | None,
    seconds: float,
    random_seed: int | None,
) -> NDArray[np.int64]:
    edges = OutEdges(graph.offsets, graph.targets, edge_probabilities(graph, model))
    random, scratch = np.random.default_rng(random_seed), Scratch.for_nodes(len(graph.ids))
    sizes = np.empty(cascades or DEFAULT_CASCADES, np.int64)
    # The clock starts after the first call, which may have to compile the kernel.
    done = simulate(edges, seeds, model == "lt", random, scratch, sizes, 0, _EFFORT)
    deadline = time.monotonic() + seconds
    while done < len(sizes) and time.monotonic() < deadline:
        if cascades is None and done >= MIN_CASCADES and margin_of(sizes[:done]) <= PRECISION * sizes[:done].mean():
            break
        done = simulate(edges, seeds, model == "lt", random, scratch, sizes, done, _EFFORT)
    return sizes[:done]


def margin_of(sizes: NDArray[np.int64]) -> float:
    """Half the width of Student's interval. Never under 3/n: an outcome that rare may well not have shown."""
    count = len(sizes)
    student = float(stdtrit(count - 1, 0.975) * sizes.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
    return max(student, 3 / count)
