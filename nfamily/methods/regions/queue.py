"""A priority queue of nodes in which any node's priority can change. Of equals, the one that `precedes` is on top."""

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.engine.graph.adjacency import Graph, precedes


@struct
class Queue(Struct):
    graph: Graph
    heap: Ints
    size: int
    place: Ints  # by node: where it is in the heap, or NONE
    priority: Longs  # by node; it stays readable after the node has left


@kernel
def fit_queue(queue: Queue) -> None:
    """Make room for every node number of the graph."""
    slots = queue.graph.node_slots
    queue.heap = grown(queue.heap, slots, 0)
    queue.place = grown(queue.place, slots, NONE)
    queue.priority = grown(queue.priority, slots, 0)


@kernel
def beats(graph: Graph, node: int, value: int, other: int, other_value: int) -> bool:
    return value > other_value or (value == other_value and precedes(graph, node, other))


@kernel
def _above(queue: Queue, node: int, other: int) -> bool:
    return beats(queue.graph, node, queue.priority[node], other, queue.priority[other])


@kernel
def _sift(queue: Queue, node: int, place: int) -> None:
    """Put `node` in the hole at `place`, or as far above or below it as it belongs."""
    heap = queue.heap
    while True:
        other = (place - 1) // 2
        if place == 0 or not _above(queue, node, heap[other]):
            other = 2 * place + 1
            if other + 1 < queue.size and _above(queue, heap[other + 1], heap[other]):
                other += 1
            if other >= queue.size or not _above(queue, heap[other], node):
                break
        heap[place], queue.place[heap[other]] = heap[other], place
        place = other
    heap[place], queue.place[node] = node, place


@kernel
def is_queued(queue: Queue, node: int) -> bool:
    return bool(queue.place[node] != NONE)


@kernel
def enqueue(queue: Queue, node: int, priority: int) -> None:
    """Add a node, or change its priority."""
    if not is_queued(queue, node):
        queue.place[node] = queue.size
        queue.size += 1
    queue.priority[node] = priority
    _sift(queue, node, queue.place[node])


@kernel
def dequeue(queue: Queue, node: int) -> None:
    """Take a node out, if it is in."""
    place = queue.place[node]
    if place != NONE:
        queue.place[node] = NONE
        queue.size -= 1
        if place < queue.size:
            _sift(queue, queue.heap[queue.size], place)


@kernel
def top(queue: Queue) -> int:
    """The node with the highest priority, or NONE."""
    node: int = queue.heap[0] if queue.size else NONE
    return node
