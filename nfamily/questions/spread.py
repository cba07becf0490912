"""The spread of any seeds, estimated by Monte Carlo, with a 95% interval.

Cascades run forwards, on fresh random numbers: the engine's seeds were chosen for doing well on its own coins, and
would score too high there.
"""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import allocating_kernel
from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.questions.schemas import (
    PRECISION,
    SIMULATION_SECONDS,
    Spread,
    SpreadQuestion,
)
from nfamily.questions.view import GraphView, edge_probabilities
from nfamily.settings import DEFAULT_CASCADES, MIN_CASCADES

# With fewer cascades than this, an interval would claim more than is known.
_FEWEST_CASCADES = 30
# Nodes and edges visited between two looks at the clock: some tens of milliseconds.
_EFFORT = 2_000_000


def answer(view: GraphView, question: SpreadQuestion, seconds: float) -> Spread:
    return spread_by_names(view, question.seeds, question.block or (), question.cascades, seconds)


def spread_by_names(
    view: GraphView,
    seeds: Iterable[str],
    block: Iterable[str],
    cascades: int | None,
    seconds: float = math.inf,
    random_seed: int | None = None,
) -> Spread:
    seeds, block = view.ids_for(seeds).values(), view.ids_for(block).values()
    return estimate_spread(
        view.graph, seeds, view.model, block=block, cascades=cascades, seconds=seconds, random_seed=random_seed
    )


def estimate_spread(
    graph: FrozenGraph,
    seeds: Iterable[str],
    model: str = "ic",
    *,
    block: Iterable[str] = (),
    cascades: int | None = DEFAULT_CASCADES,
    seconds: float = SIMULATION_SECONDS,
    random_seed: int | None = None,
) -> Spread:
    """Simulate `cascades` cascades from `seeds`, or as many as fit in `seconds`. With None, stop at `PRECISION`.

    `mia` approximates independent cascade, so that is what scores it. A seed in `block` counts as no seed.
    Raises `TimeoutError` if too few cascades fit for an interval.
    """
    block = dict.fromkeys(block)
    named = dict.fromkeys(seeds) | block
    known = graph.places_of(named)
    unknown = [node for node in named if node not in known]
    blocked = [known.pop(node) for node in block if node in known]
    if not known:
        return Spread(spread=0, low=0, high=0, unknown=unknown, cascades=0, model="lt" if model == "lt" else "ic")

    p = edge_probabilities(graph, model)
    edges = OutEdges(graph.offsets, graph.targets, np.where(np.isin(graph.targets, blocked), 0, p) if blocked else p)
    sizes = _cascade_sizes(edges, np.array(list(known.values()), np.int32), model, cascades, seconds, random_seed)
    if len(sizes) < min(cascades or DEFAULT_CASCADES, _FEWEST_CASCADES):
        raise TimeoutError(
            f"only {len(sizes)} cascades fit in {seconds:g} s, too few for an interval; "
            "score these seeds offline with `nfamily spread`"
        )
    mean, margin = float(sizes.mean()), margin_of(sizes)
    return Spread(
        spread=mean,
        low=max(mean - margin, len(known)),
        high=min(mean + margin, len(graph.ids) - len(blocked)),
        unknown=unknown,
        cascades=len(sizes),
        model="lt" if model == "lt" else "ic",
    )


def _cascade_sizes(
    edges: "OutEdges",
    seeds: NDArray[np.int32],
    model: str,
    cascades: int | None,
    seconds: float,
    random_seed: int | None,
) -> NDArray[np.int64]:
    random, scratch = np.random.default_rng(random_seed), Scratch.for_nodes(len(edges.offsets) - 1)
    sizes = np.empty(cascades or DEFAULT_CASCADES, np.int64)
    # The clock starts after the first call, which may have to compile the kernel.
    done = _simulate(edges, seeds, model == "lt", random, scratch, sizes, 0, _EFFORT)
    deadline = time.monotonic() + seconds
    while done < len(sizes) and time.monotonic() < deadline:
        if cascades is None and done >= MIN_CASCADES and margin_of(sizes[:done]) <= PRECISION * sizes[:done].mean():
            break
        done = _simulate(edges, seeds, model == "lt", random, scratch, sizes, done, _EFFORT)
    return sizes[:done]


def _student_quantile(degrees: int) -> float:
    """At 97.5%. Fisher's expansion is good to 0.01% from 29 degrees of freedom, and spares a lookup SciPy's 20 MB."""
    if degrees >= 29:
        return 1.959964 + 2.372271 / degrees + 2.822499 / degrees**2
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def margin_of(sizes: NDArray[np.int64]) -> float:
    """Half the width of Student's interval. Never under 3/n: an outcome that rare may well not have shown."""
    count = len(sizes)
    student = _student_quantile(count - 1) * float(sizes.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
    return max(student, 3 / count)


class OutEdges(NamedTuple):
    """The edges out of node u are `offsets[u]` to `offsets[u + 1]` of `targets` and `p`."""

    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    p: NDArray[np.float64]


class Scratch(NamedTuple):
    """One entry a node. The stamps hold a cascade's number, so nothing is cleared between cascades."""

    active: NDArray[np.int32]
    active_stamp: NDArray[np.int32]
    resistance: NDArray[np.float64]  # what is left of the node's threshold
    resistance_stamp: NDArray[np.int32]

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        return cls(
            np.empty(count, np.int32), np.full(count, -1, np.int32), np.empty(count), np.full(count, -1, np.int32)
        )


@allocating_kernel
def _simulate(
    edges: OutEdges,
    seeds: NDArray[np.int32],
    threshold_model: bool,
    random: np.random.Generator,
    scratch: Scratch,
    sizes: NDArray[np.int64],
    done: int,
    effort: int,
) -> int:
    """Fill `sizes` from `done` on, until it is full or `effort` nodes and edges were visited. Returns how far."""
    offsets, targets, p = edges
    active, active_stamp, resistance, resistance_stamp = scratch
    while done < len(sizes) and effort > 0:
        size = 0
        for seed in seeds:
            active[size] = seed
            active_stamp[seed] = done
            size += 1
        visited = 0
        while visited < size:
            source = active[visited]
            visited += 1
            effort -= 1 + offsets[source + 1] - offsets[source]
            for edge in range(offsets[source], offsets[source + 1]):
                target = targets[edge]
                if active_stamp[target] == done:
                    continue
                # An independent cascade is a threshold drawn anew for each attempt.
                if not threshold_model or resistance_stamp[target] != done:
                    resistance[target] = random.random()
                    resistance_stamp[target] = done
                resistance[target] -= p[edge]
                if resistance[target] < 0:
                    active[size] = target
                    active_stamp[target] = done
                    size += 1
        sizes[done] = size
        done += 1
    return done
