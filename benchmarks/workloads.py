"""The paper's four single-update workloads. A sample is a stretch of consecutive updates from one of them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nfamily.events.batch import EventBatch
from nfamily.events.event import Event

WORKLOADS = ("edge-add", "edge-remove", "node-add", "node-remove")


@dataclass(frozen=True)
class Workload:
    initial: EventBatch
    updates: list[list[Event]]  # each is applied as one batch
    edges: int  # added or removed by all the updates

    def write(self, folder: Path) -> None:
        """As plain files for other programs: an edge list, and a JSON array of events on each line."""
        folder.mkdir(parents=True, exist_ok=True)
        ids, initial = self.initial.ids, self.initial
        with (folder / "initial.txt").open("w") as file:
            file.writelines(f"{ids[u]} {ids[v]}\n" for u, v in zip(initial.source, initial.target, strict=True))
        with (folder / "updates.jsonl").open("w") as file:
            for update in self.updates:
                file.write(json.dumps([event.model_dump(exclude_none=True) for event in update]) + "\n")


def sample(name: str, graph: EventBatch, updates: int, progress: float = 0.5) -> Workload:
    """`updates` updates of a workload on `distinct_edges`, from the point where `progress` of it is done.

    Edges are added from 40% of the graph to all, and removed from all to 40%. Nodes, in the order of their first
    edge, are added from 40% to all, each with its edges to those before it, and removed from all to 80%.
    """
    start, stop = {"edge-add": (0.4, 1), "edge-remove": (1, 0.4), "node-add": (0.4, 1), "node-remove": (1, 0.8)}[name]
    share = start + progress * (stop - start)
    return (_edge_updates if name.startswith("edge") else _node_updates)(graph, share, updates, name.endswith("add"))


def _edge(graph: EventBatch, row: int, op: str = "add_edge") -> Event:
    return Event(op=op, source=graph.ids[graph.source[row]], target=graph.ids[graph.target[row]])


def _stretch(total: int, share: float, updates: int, adding: bool) -> tuple[int, range]:
    """How many of `total` items there are at first, and those that are then added or removed."""
    size = round(share * total)
    return size, range(size, min(size + updates, total)) if adding else range(size - 1, max(size - 1 - updates, -1), -1)


def _edge_updates(graph: EventBatch, share: float, updates: int, adding: bool) -> Workload:
    size, rows = _stretch(len(graph), share, updates, adding)
    op = "add_edge" if adding else "remove_edge"
    return Workload(graph[:size], [[_edge(graph, row, op)] for row in rows], len(rows))


def _node_updates(graph: EventBatch, share: float, updates: int, adding: bool) -> Workload:
    nodes, first_seen = np.unique(np.column_stack([graph.source, graph.target]), return_index=True)
    order = nodes[np.argsort(first_seen)]
    arrival = np.empty(len(graph.ids), np.int64)
    arrival[order] = np.arange(len(order))
    arrives_with = np.maximum(arrival[graph.source], arrival[graph.target])

    size, places = _stretch(len(order), share, updates, adding)
    rows = np.flatnonzero(np.isin(arrives_with, places))
    op = "add_node" if adding else "remove_node"
    batches = {place: [Event(op=op, node=graph.ids[order[place]])] for place in places}
    if adding:
        for row in rows:
            batches[arrives_with[row]].append(_edge(graph, row))
    return Workload(graph[arrives_with < size], list(batches.values()), len(rows))
