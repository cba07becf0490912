"""What the tracker asks of a method of keeping seeds."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

MOST_DOUBT = 0.03  # of the spread; more earns a notice


class Infection(NamedTuple):
    """How far a batch reached: the nodes in its total infected region, and the old seeds among them."""

    region: int
    seeds: int


class Totals(Protocol):
    """What is known of a graph wherever it lies. `Graph` meets it, and says what each counts."""

    node_count: int
    candidate_count: int
    edge_count: int
    overloaded_nodes: int
    touched_edges: int


class Method(Protocol):
    """Keeps the seeds of one `Graph` current. It is made with that graph, its `Changes`, and the settings."""

    seeds: list[int]
    """Node numbers in greedy order: k of them, or all nodes if there are fewer."""

    gains: list[float]
    """Each seed's marginal gain in expected nodes."""

    errors: list[float | None]
    """Each gain's standard error, or None where it is not known."""

    @property
    def changed(self) -> Sequence[int]:
        """The ranks at which those three may differ from before the last call, in rising order."""

    @property
    def bound(self) -> float | None:
        """With 99% confidence, the share of the best spread that the seeds reach; None for a method that has none."""

    @property
    def doubt(self) -> float:
        """The share of the spread by which sampling may have put it off."""

    @property
    def samples(self) -> float | None:
        """The number in use, or None for a model that draws none."""

    def count_reaching(self, spread: float) -> int:
        """About how many nodes reach `spread` alone. Only asked for a large share of the first seed's gain."""

    def rebuild(self, samples: float | None = None) -> None:
        """Choose the seeds of the settled graph from scratch. `auto` starts from `samples`, if that is given."""

    def update(self) -> Infection:
        """Settle the staged updates, once, and repair the seeds."""
