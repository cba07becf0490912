"""What questions are asked of: one result's graph and seeds, in a copy that another thread may read."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.errors import InputError, quoted
from nfamily.questions.network import Network, network_of


class UnknownNodeError(InputError):
    """The node that a question is about is not in the graph."""

    def __init__(self, node: str, with_that_label: Sequence[str] = ()) -> None:
        others = (
            f"; {len(with_that_label)} have it as their label, such as {quoted(with_that_label[0])}"
            if with_that_label
            else ""
        )
        super().__init__(f"node {quoted(node)} is not in the graph{others}")


@dataclass(frozen=True)
class Subject:
    """MIA approximates independent cascade, so that is the `model` of its questions."""

    graph: FrozenGraph
    model: Literal["ic", "lt"] = "ic"
    k: int = 30
    seeds: list[str] = field(default_factory=list)
    labels: Mapping[str, str] = field(default_factory=dict)
    excluded: Set[str] = frozenset()
    random_seed: int = 0
    threads: int = 1
    version: int | None = None

    @cached_property
    def network(self) -> Network:
        return network_of(self.graph, self.model)
